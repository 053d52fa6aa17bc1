/* Finding the pool's disks. */
#pragma once

#include "fs/engine/state.h"

/* Opens each disk by its label, at whichever of the pool's paths it is now. */
int members_open(struct engine *engine, struct error *error);
void members_close(struct engine *engine);

/* NULL if the pool has no such disk. */
struct member *members_find(const struct engine *engine, int id);
