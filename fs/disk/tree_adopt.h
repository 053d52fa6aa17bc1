/* The changes that adoption makes to a disk. Each can be repeated, and is durable after disk_sync. */
#pragma once

#include "fs/disk/backing.h"
#include "fs/disk/tree_walk.h"

/* disk_format for a disk without a label, on which an earlier disk_format may have been cut short. */
int tree_format(const char *disk_path, const struct label *label, struct error *error);

/* Lets an ordinary user take names out of a read-only directory of their own. */
int tree_unlock_directory(int dir_fd);

/* Renames `name` to `backing`, which must not exist. */
int tree_take_file(int dir_fd, const char *name, const struct disk *disk, const struct backing_name *backing);
int tree_stat_backing(const struct disk *disk, const struct backing_name *backing, struct tree_status *status);
/* Gives a regular backing file mode 0600 and no ACL, and then describes it. Returns -EINVAL for any other type. */
int tree_strip_backing(const struct disk *disk, const struct backing_name *backing, struct tree_status *status);

/* A name that is not there counts as removed. */
int tree_remove_name(int dir_fd, const char *name);
/* Leaves a directory that is not empty, the root and its lost+found. `path` is as for tree_open_directory. */
int tree_remove_directory(int root_fd, const char *path);
