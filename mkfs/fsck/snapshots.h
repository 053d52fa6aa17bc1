/* Private to the check: reading a disk's snapshot. */
#pragma once

#include "fs/catalog/records.h"
#include "mkfs/fsck/fsck.h"

/* The last point of a snapshot at which it is whole. Its serial is 0 if there is none. */
struct snapshot_end {
	struct records_summary summary;
	int64_t offset;
	int err; /* why the reading ended, if not at the end of the file */
};

struct snapshot_end snapshots_find_end(const struct disk *disk);

/* Plays the snapshot into a catalog that is being made. */
int snapshots_replay(struct catalog *catalog, const struct disk *disk, const struct snapshot_end *end);
