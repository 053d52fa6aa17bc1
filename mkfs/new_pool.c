#include "mkfs/new_pool.h"

#include "base/text.h"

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

static int add_disk(struct new_pool *pool, const char *given, struct error *error)
{
	AUTO_FREE char *path = NULL;
	int err = candidate_resolve(given, &path, error);
	for (size_t i = 0; !err && i < pool->disk_count; i++)
		err = candidate_check_apart(path, pool->disks[i], error);
	if (!err)
		err = candidate_check_not_below_a_disk(path, error);
	if (!err)
		pool->disks[pool->disk_count++] = TAKE(path);
	return err;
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
	const char *nearest = access(pool->state_dir, F_OK) ? dirname(copy) : pool->state_dir;
	for (size_t i = 0; !err && i < disk_count; i++)
		err = candidate_check_state_dir(pool->disks[i], pool->state_dir, nearest, error);
	return err;
}

int new_pool_identify(struct new_pool *pool, struct ring *ring, struct error *error)
{
	int err = 0;
	for (size_t i = 0; !err && i < pool->disk_count; i++)
		err = candidate_check_unused(pool->disks[i], error);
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
