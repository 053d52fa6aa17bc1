/* Free space: how much a disk has, and getting more by removing copies that nothing needs. */
#pragma once

#include "fs/engine/state.h"

/* What moves and new files leave free, so that the files already on a disk can grow. */
int64_t space_reserve_bytes(const struct disk_space *space);

/* Whether the two are present, and draw on the same free space. */
bool space_is_shared(const struct member *a, const struct member *b);

/* Whether the disk can take `bytes` and keep its reserve, with nothing evicted. */
bool space_is_ample(const struct member *member, int64_t bytes);

/*
 * The disk for `bytes` of data that belongs on `preferred`: that one if it has room, or else the one with the most.
 * With `full`, only a disk on another filesystem that can take them all. Returns -ENOSPC if there is none.
 */
int space_choose_disk(struct member *preferred, int64_t bytes, bool full, struct member **chosen);

/* The functions below access the disk. Call them without the lock of any file. */

/* Removes the disk's stale copies. Adds their number to `removed`. */
int space_sweep(struct member *member, int64_t *removed);

/* Removes stale copies, then spare ones, until `bytes` and the reserve are free. Returns whether any went. */
bool space_reclaim(struct member *member, int64_t bytes);
