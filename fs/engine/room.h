/* A full state directory: deleting goes on working, and what would grow the catalog is refused. */
#pragma once

#include "fs/engine/state.h"

/* All are called without the catalog's lock. */
void room_prepare(struct engine *engine);

/* For a transaction that frees something, and ended with `err`. Returns whether there is room to try it again. */
bool room_make(struct engine *engine, int err);

/* Returns -ENOSPC while the catalog lives on its reserve. */
int room_check(struct engine *engine);
