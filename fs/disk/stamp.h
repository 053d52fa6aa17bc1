/*
 * The part of a disk's label that changes: the highest serial of the catalog that the disk has been used under. It
 * is in the name of an empty file, so raising it is one rename, which needs no space and cannot be torn.
 */
#pragma once

#include "fs/disk/disk.h"

/* The directory in the private one in which an export works, before and after the tree in it is complete. */
#define STAMP_EXPORTING_NAME "exporting"
#define STAMP_EXPORTED_NAME "exported"

struct stamp {
	int64_t serial; /* 0 if the disk has no stamp */
	bool exporting;
};

int stamp_read(const struct disk *disk, struct stamp *stamp);
/* Does nothing unless `serial` is higher. It becomes durable with the disk's next sync. */
int stamp_raise(const struct disk *disk, struct stamp *stamp, int64_t serial);
/* Makes it durable now. */
int stamp_sync(const struct disk *disk);

bool stamp_is_name(const char *name);

/* Durably gives the disk a label of the present format, so that older programs leave it alone. */
int stamp_renew_label(const struct disk *disk);
