/* The drop-in that ties a pool's unit to the mounts that it needs. */
#pragma once

#include "boot/generator/setup.h"

int dropin_write(const char *directory, const struct setup *setup, const struct setup_mount *pool, struct error *error);
