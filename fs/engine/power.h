/* Which disks are awake: those that had traffic within the idle time, as hd-idle or a drive's timer leaves them. */
#pragma once

#include "fs/engine/state.h"

/* Every disk starts awake, because its label was just read. */
int power_load_totals(struct engine *engine);
int power_save_totals(struct engine *engine);

bool power_is_awake(const struct member *member);

/* Comes before each access to a disk, on behalf of `ino` or 0. Call it without the catalog's lock. */
void power_access(struct member *member, const struct caller *caller, int64_t ino);

/* Fills in the disks' states and totals, and the wakes. */
int power_report(struct engine *engine, struct report *report);
