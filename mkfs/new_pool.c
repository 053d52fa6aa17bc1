#include "mkfs/new_pool.h"

#include "base/io.h"
#include "base/text.h"
#include "fs/disk/disk.h"

#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>

void new_pool_free(struct new_pool *pool)
{
	for (size_t i = 0; i < pool->disk_count; i++)
		free(pool->disks[i]);
}

static int check_unused(const char *disk, struct error *error)
{
	struct label label;
	int err = disk_read_label(disk, &label, error);
	if (!err)
		return error_set(error, -EEXIST,
		                 "disk %s already belongs to a pool (%s); its files are in %s/" DISK_PRIVATE_NAME, disk,
		                 label.pool, disk);
	return err == -ENOENT ? 0 : err;
}

/* A directory below a disk of another pool would be taken for that pool's to adopt or to export. */
static int check_not_below_a_disk(const char *disk, struct error *error)
{
	AUTO_FREE char *above = strdup(disk);
	for (char *slash; above && (slash = strrchr(above, '/')) && slash != above;) {
		*slash = '\0';
		struct label label;
		if (!disk_read_label(above, &label, error))
			return error_set(error, -EINVAL, "disk %s is inside %s, a disk of another pool", disk, above);
	}
	return 0;
}

static int add_disk(struct new_pool *pool, const char *given, struct error *error)
{
	struct stat status;
	AUTO_FREE char *path = realpath(given, NULL);
	int err = !path || stat(path, &status) ? last_error() : 0;
	if (!err && !S_ISDIR(status.st_mode))
		return error_set(error, -ENOTDIR, "disk %s is not a directory; give the path where it is mounted",
		                 given);
	if (err)
		return error_set_errno(error, err, "disk %s", given);

	for (size_t i = 0; i < pool->disk_count; i++) {
		bool inside = io_directory_within(path, pool->disks[i]);
		bool around = io_directory_within(pool->disks[i], path);
		if (inside && around)
			return error_set(error, -EINVAL, "disk %s is given twice: it is the same as %s", given,
			                 pool->disks[i]);
		if (inside || around)
			return error_set(error, -EINVAL, "disk %s is inside disk %s; disks cannot be nested",
			                 inside ? path : pool->disks[i], inside ? pool->disks[i] : path);
	}
	err = check_not_below_a_disk(path, error);
	if (!err)
		pool->disks[pool->disk_count++] = TAKE(path);
	return err;
}

/* `nearest` is the state directory, or the directory that it will be made in. */
static int check_state_dir(const struct new_pool *pool, const char *nearest, struct error *error)
{
	for (size_t i = 0; i < pool->disk_count; i++) {
		if (io_directory_within(nearest, pool->disks[i]))
			return error_set(error, -EINVAL,
			                 "state directory %s is inside disk %s; put it outside the disks",
			                 pool->state_dir, pool->disks[i]);
		if (io_directory_within(pool->disks[i], pool->state_dir))
			return error_set(error, -EINVAL, "disk %s is inside the state directory %s", pool->disks[i],
			                 pool->state_dir);
	}
	return 0;
}

int new_pool_locate(struct new_pool *pool, const char *const *disks, size_t disk_count, struct error *error)
{
	if (disk_count < 1 || disk_count > POOL_MAX_DISKS)
		return error_set(error, -EINVAL, "a pool has 1 to %d disks", POOL_MAX_DISKS);
	int err = 0;
	for (size_t i = 0; !err && i < disk_count; i++)
		err = add_disk(pool, disks[i], error);
	if (err)
		return err;

	AUTO_FREE char *copy = strdup(pool->state_dir);
	if (!copy)
		return error_set_errno(error, -ENOMEM, "state directory %s", pool->state_dir);
	return check_state_dir(pool, access(pool->state_dir, F_OK) ? dirname(copy) : pool->state_dir, error);
}

int new_pool_identify(struct new_pool *pool, struct ring *ring, struct error *error)
{
	int err = 0;
	for (size_t i = 0; !err && i < pool->disk_count; i++)
		err = check_unused(pool->disks[i], error);
	if (err)
		return err;

	unsigned char random[POOL_ID_LENGTH / 2];
	err = check_call(getrandom(random, sizeof(random), 0));
	if (err)
		return error_set_errno(error, err, "cannot choose the pool's id");
	text_hex(pool->identity.id, random, sizeof(random));
	if (!ring->slots)
		ring->slots = ring_default_slots((uint32_t)pool->disk_count);
	pool->identity.ring = *ring;
	return 0;
}

int new_pool_make_state_dir(struct new_pool *pool, struct error *error)
{
	AUTO_FREE char *copy = strdup(pool->state_dir);
	int err = copy ? check_call(mkdir(pool->state_dir, 0700)) : -ENOMEM;
	if (err && err != -EEXIST)
		return error_set_errno(error, err, "cannot make state directory %s", pool->state_dir);
	pool->made_state_dir = !err;

	/* Also for one that was there: a run that was killed may have made it. */
	AUTO_CLOSE int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd >= 0)
		fsync(fd);
	return 0;
}

void new_pool_abandon(const struct new_pool *pool)
{
	if (pool->made_state_dir)
		rmdir(pool->state_dir);
}
