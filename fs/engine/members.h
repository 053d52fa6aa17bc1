/* Finding the pool's disks. */
#pragma once

#include "fs/engine/state.h"

/* Opens each disk by its label, at whichever of the pool's paths it is now. */
int members_open(struct engine *engine, struct error *error);
void members_close(struct engine *engine);

/* NULL if the pool has no such disk. */
struct member *members_find(const struct engine *engine, int id);

const char *member_why_not_commanded(const struct member *member);

/* After an error that is the disk's own, it gets no new data for a while, and its copies vouch for no others. */
void member_note_failure(struct member *member, int err);
bool member_is_failing(const struct member *member);
