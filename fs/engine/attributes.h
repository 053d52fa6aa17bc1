#pragma once

#include "fs/engine/engine.h"

/* Updates the access time by the rule of relatime. Call it without the catalog's lock. */
void attributes_note_access(struct engine *engine, int64_t ino);

/*
 * The generation of every inode, for file handles. A pool uses no inode number twice, but all pools use the same ones,
 * so this is what keeps a handle from one from leading to a file of another.
 */
uint32_t engine_get_generation(const struct engine *engine);
