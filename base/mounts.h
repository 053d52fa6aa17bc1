/* The pools in the kernel's mount table. Nothing here asks a pool or a disk, so nothing wakes or hangs. */
#pragma once

#include "base/error.h"

#define MOUNTS_TYPE "fuse.lullfs"

/* The exit statuses of mount(8) and umount(8). */
#define HELPER_EXIT_USAGE 1
#define HELPER_EXIT_FAILURE 32

/* Each takes a path without symlinks, and gives a string to free; or NULL if no such pool is mounted. */
char *mounts_find_mount_point(const char *state_dir);
char *mounts_find_state_dir(const char *mount_point);

/* Joins the mount namespace of the file `path`, as for mount -N. The process must have one thread. */
int mounts_enter_namespace(const char *path, struct error *error);
