/* A full state directory: deleting goes on working, and what would grow the catalog is refused. */
#pragma once

#include "fs/engine/state.h"

/* All are called without the catalog's lock. */
void room_prepare(struct engine *engine);
/* Makes room for the transactions of an unmount. */
void room_prepare_to_close(struct engine *engine);

/* For a transaction that frees or secures something, and ended with `err`. Returns whether there is room to try it
 * again. */
bool room_make(struct engine *engine, int err);

/* Returns -ENOSPC while the catalog lives on its reserve. */
int room_check(struct engine *engine);
