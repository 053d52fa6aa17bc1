/* Private to the check: disks that are older or newer than the catalog, and taking them back. */
#pragma once

#include "mkfs/fsck/fsck.h"

/* Holds each disk's stamp against the catalog, and marks those that are to be merged. */
int ages_check(struct fsck *fsck);

/* Comes before the vnodes are checked and, with `done`, after. */
int ages_sync_merging_disks(struct fsck *fsck, bool done);
