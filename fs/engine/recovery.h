/* Bringing the catalog in line with the disks after a crash. It looks only at what is marked as unfinished. */
#pragma once

#include "fs/engine/state.h"

/* For the whole pool, before it is used. */
int recovery_run(struct engine *engine);

/* For a disk that is open again, and not yet present to the rest of the pool. */
int recovery_take_back(struct member *member);
