#include "fs/disk/candidate.h"

#include "base/cleanup.h"
#include "base/io.h"
#include "fs/disk/disk.h"

#include <string.h>
#include <sys/stat.h>

int candidate_resolve(const char *given, char **path, struct error *error)
{
	struct stat status;
	AUTO_FREE char *resolved = realpath(given, NULL);
	int err = !resolved || stat(resolved, &status) ? last_error() : 0;
	if (!err && !S_ISDIR(status.st_mode))
		return error_set(error, -ENOTDIR, "disk %s is not a directory; give the path where it is mounted",
		                 given);
	if (err)
		return error_set_errno(error, err, "disk %s", given);
	*path = TAKE(resolved);
	return 0;
}

int candidate_check_apart(const char *path, const char *other, struct error *error)
{
	bool inside = io_directory_within(path, other);
	bool around = io_directory_within(other, path);
	if (inside && around)
		return error_set(error, -EINVAL, "disk %s is given twice: it is the same as %s", path, other);
	if (inside || around)
		return error_set(error, -EINVAL, "disk %s is inside disk %s; disks cannot be nested",
		                 inside ? path : other, inside ? other : path);
	return 0;
}

int candidate_check_state_dir(const char *path, const char *state_dir, const char *nearest, struct error *error)
{
	if (io_directory_within(nearest, path))
		return error_set(error, -EINVAL, "state directory %s is inside disk %s; put it outside the disks",
		                 state_dir, path);
	if (io_directory_within(path, state_dir))
		return error_set(error, -EINVAL, "disk %s is inside the state directory %s", path, state_dir);
	return 0;
}

int candidate_check_not_below_a_disk(const char *path, struct error *error)
{
	AUTO_FREE char *above = strdup(path);
	for (char *slash; above && (slash = strrchr(above, '/')) && slash != above;) {
		*slash = '\0';
		struct label label;
		if (!disk_read_label(above, &label, error))
			return error_set(error, -EINVAL, "disk %s is inside %s, a disk of another pool", path, above);
	}
	return 0;
}

int candidate_check_unused(const char *path, struct error *error)
{
	struct label label;
	int err = disk_read_label(path, &label, error);
	if (!err)
		return error_set(error, -EEXIST,
		                 "disk %s already belongs to a pool (%s); its files are in %s/" DISK_PRIVATE_NAME, path,
		                 label.pool, path);
	return err == -ENOENT ? 0 : err;
}
