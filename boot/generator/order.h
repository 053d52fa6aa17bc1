/* Which lines of fstab a pool has to come after. It is told from the catalog and the paths, and no disk is asked. */
#pragma once

#include "boot/generator/setup.h"

/*
 * Sets after[i] for each mount of `setup` that holds a disk of `pool`. If the catalog cannot be read, as when it is
 * not mounted yet or is in use, that is each local disk. Returns whether it was read.
 */
bool order_find(const struct setup *setup, const struct setup_mount *pool, bool *after);
