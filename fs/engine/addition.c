/* Adding a disk. */
#include "base/io.h"
#include "base/log.h"
#include "fs/disk/candidate.h"
#include "fs/disk/dissolve.h"
#include "fs/disk/tree_adopt.h"
#include "fs/engine/archive.h"
#include "fs/engine/drainer.h"
#include "fs/engine/keeper.h"
#include "fs/engine/members.h"
#include "fs/engine/mover.h"
#include "fs/engine/power.h"
#include "fs/engine/roster.h"

#include <string.h>
#include <sys/stat.h>

static int check_apart(const struct engine *engine, const char *path, const char *mount_point, struct error *error)
{
	if (io_directory_within(path, mount_point) || io_directory_within(mount_point, path))
		return error_set(error, -EINVAL, "disk %s is inside the pool, or the pool is mounted inside it", path);
	const struct member *known = members_find_by_path(engine, path);
	if (known && member_is_present(known))
		return error_set(error, -EEXIST, "disk %s is in the pool already", path);
	if (known)
		return error_set(
			error, -EEXIST,
			"the missing disk %d was last seen at %s; if it is gone for good, lullctl remove it first",
			known->id, path);

	int err = candidate_check_state_dir(path, engine->state_dir, engine->state_dir, error);
	for (size_t i = 0; !err && i < engine->member_count; i++)
		if (!engine->members[i].removed && !watch_is_hung(engine->members[i].watch))
			err = candidate_check_apart(path, engine->members[i].path, error);
	return err ? err : candidate_check_not_below_a_disk(path, error);
}

static bool is_on_the_root_filesystem(const char *path)
{
	struct stat root;
	struct stat seen;
	return !stat("/", &root) && !stat(path, &seen) && seen.st_dev == root.st_dev;
}

/* In a pool that has no disk on the root filesystem, such a directory is most likely a mount point that is bare. */
static int check_mounted(const struct engine *engine, const char *path, struct error *error)
{
	if (!is_on_the_root_filesystem(path))
		return 0;
	for (size_t i = 0; i < engine->member_count; i++)
		if (!member_is_failing(&engine->members[i]) && is_on_the_root_filesystem(engine->members[i].path))
			return 0;
	return error_set(error, -EINVAL, "%s is on the root filesystem; mount the disk there first, or give --force",
	                 path);
}

/* A label of this pool that names none of its disks is from an addition that was cut short, or from before a removal.
 */
static int clear_own_label(struct engine *engine, const char *path, struct error *error)
{
	struct label label;
	if (disk_read_label(path, &label, error) || strcmp(label.pool, engine_pool_id(engine)) != 0)
		return 0;
	const struct member *member = members_find(engine, label.disk);
	if (member && !member->removed)
		return error_set(error, -EEXIST, "disk %s has the label of the pool's disk %d, which belongs at %s",
		                 path, member->id, member->path);

	struct disk *disk = NULL;
	int err = disk_open(&disk, path, error);
	if (err)
		return err;
	err = dissolve_check_bare(disk);
	if (!err)
		err = dissolve_disk(disk);
	disk_close(disk);
	if (err == -ENOTEMPTY)
		return error_set(
			error, -EEXIST,
			"disk %s was removed from the pool and still holds files; lullfs-export --disk %s gives "
			"them their names",
			path, path);
	return err ? error_set_errno(error, err, "cannot clear the old label of disk %s", path) : 0;
}

/* Durable before any label has it. */
static int reserve_id(struct engine *engine, int *id)
{
	int err = catalog_begin(engine->catalog);
	if (!err)
		err = members_get_last_id(engine, id);
	err = catalog_end(engine->catalog, err ? err : members_keep_last_id(engine, ++*id));
	return err ? err : catalog_sync(engine->catalog);
}

static int record(struct member *member)
{
	struct catalog *catalog = member->engine->catalog;
	int err = catalog_begin(catalog);
	if (!err)
		err = power_load(member);
	return catalog_end(catalog, err ? err : map_put_disk(catalog, member->id, member->path));
}

/* The row is durable before the disk gets any data. Once it may be, the label stays whatever happens. */
static int admit(struct member *member, struct error *error)
{
	struct engine *engine = member->engine;
	GUARD(&engine->roster_lock);
	int err = record(member);
	if (err) {
		disk_unformat(member->path);
		member_close(member);
		return error_set_errno(error, err, "cannot write the catalog");
	}
	err = catalog_sync(engine->catalog);
	member->absent = err;
	archive_add_member(member);
	members_admit_next(engine);
	if (!err && (err = keeper_start(member))) /* nothing would settle what is written to it */
		member->absent = true;
	return err ? error_set_errno(error, err, "disk %s cannot be used until the pool is mounted again", member->path)
	           : 0;
}

/* The label comes before the row, so the catalog lists no disk that has none. */
static int enlist(struct engine *engine, char **path, struct addition *addition, struct error *error)
{
	struct label label = {0};
	memcpy(label.pool, engine_pool_id(engine), sizeof(label.pool));
	int err = reserve_id(engine, &label.disk);
	if (err)
		return error_set_errno(error, err, "cannot write the catalog");
	err = tree_format(*path, &label, error);
	if (err)
		return err;

	struct member *member = &engine->members[engine->member_count];
	err = members_prepare_next(engine, label.disk, path, error);
	if (err) {
		disk_unformat(member->path);
		member_close(member);
		return err;
	}
	err = admit(member, error);
	if (err)
		return err;
	addition->disk = member->id;
	addition->size_bytes = member->size_bytes;
	log_line(LOG_NOTICE, "disk %d has been added at %s", member->id, member->path);
	drainer_retry_all(engine);
	mover_poke(engine);
	archive_publish(engine, &(struct caller){.operation = "add", .own_work = true});
	return 0;
}

int engine_add_disk(struct engine *engine, struct addition *addition, struct error *error)
{
	if (engine->config->read_only)
		return error_set(error, -EROFS, "the pool is mounted read-only");
	GUARD(&engine->addition_lock);
	if (engine->member_count == engine->member_capacity || engine->member_count >= POOL_MAX_DISKS)
		return error_set(error, -ENOSPC, "a pool has at most %d disks, and gains at most %d in one mount",
		                 POOL_MAX_DISKS, MEMBERS_MOST_ADDED);

	AUTO_FREE char *path = NULL;
	int err = candidate_resolve(addition->path, &path, error);
	if (!err)
		err = check_apart(engine, path, addition->mount_point, error);
	if (!err && !addition->force)
		err = check_mounted(engine, path, error);
	if (!err)
		err = clear_own_label(engine, path, error);
	if (!err)
		err = candidate_check_unused(path, error);
	if (err)
		return err;
	addition->holds_files = tree_holds_files(path);
	return enlist(engine, &path, addition, error);
}
