#include "base/mounts.h"

#include "base/cleanup.h"

#include <fcntl.h>
#include <mntent.h>
#include <sched.h>
#include <stdbool.h>
#include <string.h>

/* The last entry counts, since it covers the others. */
static char *find(const char *path, bool by_state_dir)
{
	FILE *table = setmntent("/proc/self/mounts", "re");
	if (!table)
		return NULL;
	char *found = NULL;
	for (const struct mntent *entry; (entry = getmntent(table));) {
		if (strcmp(entry->mnt_type, MOUNTS_TYPE) != 0 ||
		    strcmp(by_state_dir ? entry->mnt_fsname : entry->mnt_dir, path) != 0)
			continue;
		free(found);
		found = strdup(by_state_dir ? entry->mnt_dir : entry->mnt_fsname);
	}
	endmntent(table);
	return found;
}

char *mounts_find_mount_point(const char *state_dir)
{
	return find(state_dir, true);
}

char *mounts_find_state_dir(const char *mount_point)
{
	return find(mount_point, false);
}

int mounts_enter_namespace(const char *path, struct error *error)
{
	AUTO_CLOSE int fd = check_fd(open(path, O_RDONLY | O_CLOEXEC));
	int err = fd < 0 ? fd : check_call(setns(fd, CLONE_NEWNS));
	return err ? error_set_errno(error, err, "cannot enter the mount namespace %s", path) : 0;
}
