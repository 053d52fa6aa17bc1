/* Private to the export: the steps that need the catalog. They are for the disks of `fsck` that are there. */
#pragma once

#include "fs/catalog/inodes.h"
#include "fs/catalog/ledger.h"
#include "fs/disk/backing.h"
#include "mkfs/fsck/fsck.h"

static inline struct backing_name export_name_of(const struct copy *copy)
{
	return (struct backing_name){copy->vnode, copy->ino, copy->id};
}

/* copies.c */

/* The copy that becomes the plain file. It is the same in every run. Returns -ENOENT if there is none. */
int export_choose_copy(struct fsck *fsck, const struct inode *inode, struct copy *chosen);
/* Removes the copies that are stale or spare. */
int export_drop_unchosen(struct fsck *fsck);
/* Removes the private names of the chosen ones, once the trees are durable. */
int export_release_chosen(struct fsck *fsck);

/* walk.c */

/* Fails, with nothing changed, unless each disk has room for its directories. */
int export_check_room(struct fsck *fsck);
/* What cannot be exported is reported as damage. */
int export_build_trees(struct fsck *fsck);
