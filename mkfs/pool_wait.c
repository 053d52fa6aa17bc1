#include "mkfs/pool_wait.h"

#include <mntent.h>
#include <stdio.h>
#include <string.h>

#define MOUNT_TYPE "fuse.lullfs"
#define CLOSING_WAIT_MS 30000
#define CLOSING_POLL_MS 20

/* Returns whether the mount table has the pool, and then says where. */
static bool find_mount(const char *state_dir, struct error *error)
{
	AUTO_FREE char *path = realpath(state_dir, NULL);
	FILE *table = path ? setmntent("/proc/self/mounts", "re") : NULL;
	bool found = false;
	for (const struct mntent *entry; table && !found && (entry = getmntent(table));) {
		found = !strcmp(entry->mnt_type, MOUNT_TYPE) && !strcmp(entry->mnt_fsname, path);
		if (found)
			error_write(error, 0, "the pool in %s is mounted at %s; unmount it first", state_dir,
			            entry->mnt_dir);
	}
	if (table)
		endmntent(table);
	return found;
}

int pool_wait_unmounted(const char *state_dir, struct error *error)
{
	for (int waited_ms = 0; catalog_is_in_use(state_dir); waited_ms += CLOSING_POLL_MS) {
		if (find_mount(state_dir, error))
			return -EBUSY;
		if (waited_ms >= CLOSING_WAIT_MS)
			return error_set(error, -EBUSY, "the pool in %s is mounted, or in use by another program",
			                 state_dir);
		usleep(CLOSING_POLL_MS * 1000);
	}
	return 0;
}
