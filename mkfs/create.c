#include "mkfs/create.h"

#include "base/clock.h"
#include "base/io.h"
#include "base/text.h"
#include "fs/catalog/inodes.h"
#include "fs/catalog/map.h"
#include "fs/disk/disk.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>

struct new_pool {
	const char *state_dir;
	char *disks[POOL_MAX_DISKS]; /* absolute, without symlinks */
	size_t disk_count;
	struct pool_identity identity;
};

static void new_pool_free(struct new_pool *pool)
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
	err = check_unused(path, error);
	if (!err)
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

static int fill_catalog(struct catalog *catalog, void *context)
{
	const struct new_pool *pool = context;
	struct timespec now = timespec_now();
	int err = inodes_add(catalog,
	                     &(struct inode){.ino = CATALOG_ROOT_INO,
	                                     .mode = S_IFDIR | 0755,
	                                     .uid = geteuid(),
	                                     .gid = getegid(),
	                                     .nlink = 2,
	                                     .size = DIRECTORY_BYTES,
	                                     .bytes = DIRECTORY_BYTES,
	                                     .atime = now,
	                                     .mtime = now,
	                                     .ctime = now},
	                     NULL);
	for (size_t i = 0; !err && i < pool->disk_count; i++)
		err = map_put_disk(catalog, (int)i + 1, pool->disks[i]);
	return err;
}

/* The catalog comes last, so a pool that has one has all its labels. */
static int write_pool(struct new_pool *pool, struct error *error)
{
	struct label label;
	memcpy(label.pool, pool->identity.id, sizeof(label.pool));

	int err = 0;
	size_t labelled = 0;
	while (!err && labelled < pool->disk_count) {
		label.disk = (int)labelled + 1;
		err = disk_format(pool->disks[labelled], &label, error);
		labelled += !err;
	}
	if (!err)
		err = catalog_create(pool->state_dir, &pool->identity, fill_catalog, pool, error);
	while (err && labelled)
		disk_unformat(pool->disks[--labelled]);
	return err;
}

static int make_directory(const char *path, const char *parent)
{
	if (mkdir(path, 0700))
		return last_error();
	AUTO_CLOSE int fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd >= 0)
		fsync(fd);
	return 0;
}

int pool_create(const char *state_dir, const char *const *disks, size_t disk_count, struct ring *ring,
                struct error *error)
{
	if (disk_count < 1 || disk_count > POOL_MAX_DISKS)
		return error_set(error, -EINVAL, "a pool has 1 to %d disks", POOL_MAX_DISKS);
	if (catalog_exists(state_dir))
		return error_set(error, -EEXIST, "state directory %s already holds a pool", state_dir);
	if (!ring->slots)
		ring->slots = ring_default_slots((uint32_t)disk_count);

	CLEANUP(new_pool_free) struct new_pool pool = {.state_dir = state_dir, .identity.ring = *ring};
	int err = 0;
	for (size_t i = 0; !err && i < disk_count; i++)
		err = add_disk(&pool, disks[i], error);
	if (err)
		return err;

	unsigned char random[POOL_ID_LENGTH / 2];
	AUTO_FREE char *copy = strdup(state_dir);
	err = copy ? check_call(getrandom(random, sizeof(random), 0)) : -ENOMEM;
	if (err)
		return error_set_errno(error, err, "cannot choose the pool's id");
	text_hex(pool.identity.id, random, sizeof(random));

	const char *parent = dirname(copy);
	bool exists = !access(state_dir, F_OK);
	err = check_state_dir(&pool, exists ? state_dir : parent, error);
	if (err)
		return err;
	err = exists ? 0 : make_directory(state_dir, parent);
	if (err)
		return error_set_errno(error, err, "cannot make state directory %s", state_dir);

	err = write_pool(&pool, error);
	if (err && !exists)
		rmdir(state_dir);
	return err;
}
