/* Finding the pool's disks. */
#pragma once

#include "fs/engine/state.h"

/* Opens each disk by its label, at whichever of the pool's paths it is now. */
int members_open(struct engine *engine, struct error *error);
void members_close(struct engine *engine);

/* NULL if the pool has no such disk. */
struct member *members_find(const struct engine *engine, int id);

const char *member_why_not_commanded(const struct member *member);

/* Whether the disk is open, and has not gone missing since. `disk` and `drive` stay valid if it does. */
static inline bool member_is_present(const struct member *member)
{
	return member->disk && !member->absent;
}

/* Whether it is missing, hung or read-only, has given errors lately, or has lost writes. */
bool member_has_trouble(const struct member *member);
/* Whether it is to get no new data: it has trouble, or is late with an answer, as one that spins up can be. */
bool member_is_failing(const struct member *member);

/* Makes `fresh`, which it may take, the disk of a missing member. The member stays absent. For its keeper. */
int member_adopt_disk(struct member *member, struct disk **fresh);
/* Records that the missing disk `owner` was found at `path`, the one of the missing `finder`. */
void members_swap_paths(struct member *finder, struct member *owner, const char *path);
