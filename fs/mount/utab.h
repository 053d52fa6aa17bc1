/* libmount's own table of mounts, in /run. */
#pragma once

/*
 * Has umount(8) run our helper for `mount_point`. Where that table has no entry, it takes the type from statfs(2),
 * which says only "fuse". Returns 0 or -errno.
 */
int utab_add(const char *mount_point);
