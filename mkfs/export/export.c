/* The order of an export's steps. Each is durable before the catalog says so, and a crash repeats one. */
#include "mkfs/export/export.h"

#include "base/units.h"
#include "fs/catalog/audit.h"
#include "fs/catalog/exports.h"
#include "fs/catalog/map.h"
#include "fs/disk/archive_file.h"
#include "fs/disk/tree_build.h"
#include "fs/disk/tree_publish.h"
#include "mkfs/export/steps.h"
#include "mkfs/pool_wait.h"

#include <stdio.h>
#include <string.h>

#define OPEN_FLAGS (CATALOG_BULK | CATALOG_MAY_BE_HALF_EXPORTED)
/* A catalog takes at most about this much more than its snapshot, and that much when it is empty. */
#define CATALOG_PER_SNAPSHOT 4
#define LEAST_CATALOG_BYTES (512 * KIB)

/* Failures of the disks are explained where they happen. What is left is the catalog's. */
static int explain(struct fsck *fsck, int err)
{
	if (!err || *fsck->error->message)
		return err;
	return error_set_errno(fsck->error, err, "cannot use the catalog in %s", fsck->state_dir);
}

static int put_step(struct catalog *catalog, int disk, enum export_step step)
{
	int err = catalog_begin(catalog);
	err = catalog_end(catalog, err ? err : exports_put_step(catalog, disk, step));
	return err ? err : catalog_sync(catalog);
}

static int advance(struct fsck *fsck, enum export_step step)
{
	for (const struct fsck_disk *disk = fsck->disks; disk < fsck->disks + fsck->disk_count; disk++) {
		int err = disk->disk ? disk_sync(disk->disk) : 0;
		if (err)
			return error_set_errno(fsck->error, err, "cannot sync disk %s", disk->path);
	}
	int err = catalog_begin(fsck->catalog);
	for (size_t i = 0; !err && i < fsck->disk_count; i++)
		err = exports_put_step(fsck->catalog, fsck->disks[i].id, step);
	err = catalog_end(fsck->catalog, err);
	return err ? err : catalog_sync(fsck->catalog);
}

/* Neither a program that knows only format 1 nor a catalog from a backup can mount the disk after this. */
static int mark_disk(const struct disk *disk, const char *path, struct error *error)
{
	int err = stamp_renew_label(disk);
	if (!err)
		err = tree_begin_export(disk);
	return err ? error_set_errno(error, err, "cannot mark disk %s as being exported", path) : 0;
}

static int build(struct fsck *fsck)
{
	int err = 0;
	for (size_t i = 0; !err && i < fsck->disk_count; i++)
		if (fsck->disks[i].disk)
			err = mark_disk(fsck->disks[i].disk, fsck->disks[i].path, fsck->error);
	if (!err)
		err = export_drop_unchosen(fsck);
	return err ? err : export_build_trees(fsck);
}

/* Until its tree is durable a file keeps its private name, so it never has none. */
static int run_steps(struct fsck *fsck, enum export_step step)
{
	*fsck->error->message = '\0';
	int err = 0;
	if (step == EXPORT_NONE && !(err = export_check_room(fsck)))
		err = advance(fsck, step = EXPORT_BUILD);
	if (!err && step == EXPORT_BUILD && !(err = build(fsck)))
		err = advance(fsck, step = EXPORT_RELEASE);
	if (!err && step == EXPORT_RELEASE && !(err = export_release_chosen(fsck)))
		err = advance(fsck, EXPORT_PUBLISH);
	return explain(fsck, err);
}

struct place_of_disk {
	struct fsck *fsck;
	const char *path;
};

static void report_rename(void *context, const char *directory, const char *name, const char *new_name)
{
	const struct place_of_disk *place = context;
	fsck_note(place->fsck, "conflict: disk %s already has %s/%s, so the pool's is %s/%s", place->path, directory,
	          name, directory, new_name);
}

static int publish(struct fsck *fsck, const char *path)
{
	int err = tree_seal(path);
	if (!err)
		err = tree_publish(path, report_rename, &(struct place_of_disk){fsck, path});
	if (err == -EUSERS)
		return error_set(fsck->error, err, "disk %s is in use by another program", path);
	return err ? error_set_errno(fsck->error, err, "cannot move the files of disk %s into place", path) : 0;
}

static int erase(struct fsck *fsck, const char *path)
{
	char leftovers[NAME_MAX + 1];
	int err = tree_erase_private(path, leftovers);
	if (err)
		return error_set_errno(fsck->error, err, "cannot remove %s/" DISK_PRIVATE_NAME, path);
	if (*leftovers)
		fsck_note(fsck, "what had no place in the tree of disk %s is in %s/%s", path, path, leftovers);
	return 0;
}

/* The catalog has a disk as done before its label goes, since after that it looks like a bare mount point. */
static int finish_disk(struct fsck *fsck, const char *path)
{
	struct label label;
	int err = disk_read_label(path, &label, fsck->error);
	if (err == -ENOENT)
		return tree_is_sealed(path) ? erase(fsck, path) : 0;
	if (err || strcmp(label.pool, catalog_identity(fsck->catalog)->id) != 0)
		return err;
	*fsck->error->message = '\0';
	err = publish(fsck, path);
	if (!err)
		err = explain(fsck, put_step(fsck->catalog, label.disk, EXPORT_DONE));
	return err ? err : erase(fsck, path);
}

static int finish_disks(struct fsck *fsck)
{
	struct disk_row *rows = NULL;
	size_t count = 0;
	int err = explain(fsck, map_list_disks(fsck->catalog, &rows, &count));
	for (size_t i = 0; !err && i < count; i++)
		err = finish_disk(fsck, rows[i].path);
	for (size_t i = 0; !err && i < count; i++) {
		enum export_step step = EXPORT_NONE;
		if (exports_get_disk_step(fsck->catalog, rows[i].id, &step) || step != EXPORT_DONE)
			err = error_set(fsck->error, -ENODEV, "disk %d, last seen at %s, is missing; mount it",
			                rows[i].id, rows[i].path);
	}
	map_free_disks(rows, count);
	return err;
}

static int open_all_disks(struct fsck *fsck)
{
	int err = fsck_open_disks(fsck, NULL);
	for (size_t i = 0; !err && i < fsck->disk_count; i++)
		if (!fsck->disks[i].disk)
			err = error_set(
				fsck->error, -ENODEV,
				"disk %d, last seen at %s, is missing; mount it, or if it is gone for good, run "
				"fsck.lullfs --repair %s and then lullfs-export --disk for each other disk",
				fsck->disks[i].id, fsck->disks[i].path, fsck->state_dir);
	return err;
}

/* The check gives every file on the disks a name, and leaves only spare copies that are like their twins. */
static int prepare_pool(struct fsck *fsck, enum export_step step)
{
	int err = open_all_disks(fsck);
	if (!err && step == EXPORT_NONE && !(err = fsck_check(fsck)))
		err = fsck_check_snapshots(fsck);
	if (!err)
		err = run_steps(fsck, step);
	fsck_close_disks(fsck);
	return err;
}

static int run_pool(struct fsck *fsck)
{
	enum export_step step = EXPORT_NONE;
	int err = explain(fsck, exports_get_step(fsck->catalog, &step));
	if (!err && step < EXPORT_PUBLISH)
		err = prepare_pool(fsck, step);
	if (!err)
		err = finish_disks(fsck);
	if (err && !exports_get_step(fsck->catalog, &step) && step != EXPORT_NONE)
		return error_set(fsck->error, err, "%s; no file is lost, and the same command resumes the export",
		                 fsck->error->message);
	return err;
}

int export_pool(const char *state_dir, int64_t *forgone, struct error *error)
{
	CLEANUP(fsck_free)
	struct fsck fsck = {
		.state_dir = state_dir, .repair = true, .depth = FSCK_TWINS, .leaving = true, .error = error};
	int err = pool_wait_unmounted(state_dir, error);
	if (!err)
		err = catalog_open_with(&fsck.catalog, state_dir, OPEN_FLAGS, error);
	if (err == -EALREADY) {
		fsck_note(&fsck, "%s", error->message);
		return 0;
	}
	if (err)
		return err;

	*error->message = '\0';
	err = run_pool(&fsck);
	*forgone = fsck.left_count;
	if (err)
		return err;
	char name[NAME_MAX + 1];
	fsck_close(&fsck);
	err = catalog_set_aside(state_dir, CATALOG_EXPORTED_SUFFIX, name, error);
	if (!err)
		fsck_note(&fsck, "the disks hold plain trees now; the catalog is kept as %s/%s", state_dir, name);
	return err;
}

static int check_room_for_catalog(const struct disk *disk, const char *path, struct error *error)
{
	struct disk_space space;
	int err = disk_get_space(disk, &space);
	if (err)
		return error_set_errno(error, err, "disk %s", path);
	int64_t needed_bytes = LEAST_CATALOG_BYTES + CATALOG_PER_SNAPSHOT * archive_file_size(disk);
	if (space.read_only)
		return error_set(error, -EROFS, "disk %s is read-only; remount it read-write", path);
	if (!tree_has_room(disk, needed_bytes))
		return error_set(error, -ENOSPC,
		                 "disk %s is too full for the export to work on; make sure that it has %s free", path,
		                 units_size(needed_bytes).text);
	return 0;
}

static int claim_disk(const char *path, struct error *error)
{
	struct disk *disk = NULL;
	struct stamp stamp = {0};
	int err = disk_open(&disk, path, error);
	if (!err && (stamp_read(disk, &stamp) || !stamp.exporting))
		err = check_room_for_catalog(disk, path, error);
	if (!err)
		err = mark_disk(disk, path, error);
	disk_close(disk);
	return err;
}

static void note_finding(void *found, UNUSED const struct audit_finding *finding)
{
	*(bool *)found = true;
}

/* A disk from elsewhere can bring any catalog, and the steps rely on rows that make sense. */
static int reopen(struct fsck *fsck, const char *path)
{
	int err = catalog_open_with(&fsck->catalog, fsck->state_dir, OPEN_FLAGS, fsck->error);
	if (err)
		return err;
	bool found = false;
	if (audit_run(fsck->catalog, AUDIT_ROWS, false, note_finding, &found) || found)
		return error_set(fsck->error, -EUCLEAN, "the catalog in %s is damaged; move catalog.db* out of there",
		                 fsck->state_dir);
	return fsck_open_disks(fsck, path);
}

/* The disk's own catalog is rebuilt once and kept on it, because the export changes what a rebuild goes by. */
static int prepare_disk(struct fsck *fsck, char *path)
{
	enum export_step step = EXPORT_NONE;
	int err = catalog_exists(fsck->state_dir) ? reopen(fsck, path) : fsck_rebuild(fsck, &path, 1);
	if (err)
		return err;
	*fsck->error->message = '\0';
	err = explain(fsck, exports_get_step(fsck->catalog, &step));
	if (!err)
		err = run_steps(fsck, step);
	fsck_close(fsck);
	return err;
}

int export_disk(const char *given, int64_t *forgone, struct error *error)
{
	AUTO_FREE char *path = realpath(given, NULL);
	int err = path ? 0 : last_error();
	if (err)
		return error_set_errno(error, err, "disk %s", given);
	bool sealed = tree_is_sealed(path);
	err = sealed ? 0 : claim_disk(path, error);
	if (err)
		return err;

	char state_dir[PATH_MAX + 32];
	snprintf(state_dir, sizeof(state_dir), "%s/" DISK_PRIVATE_NAME "/" STAMP_EXPORTING_NAME, path);
	CLEANUP(fsck_free)
	struct fsck fsck = {.state_dir = state_dir,
	                    .repair = true,
	                    .depth = FSCK_TWINS,
	                    .leaving = true,
	                    .alone = true,
	                    .error = error};
	err = sealed ? 0 : prepare_disk(&fsck, path);
	if (!err)
		err = publish(&fsck, path);
	if (!err)
		err = erase(&fsck, path);
	*forgone = fsck.left_count;
	if (err)
		return error_set(error, err, "%s; no file is lost, and the same command resumes the export",
		                 error->message);
	fsck_note(&fsck, "disk %s holds a plain tree now", path);
	return 0;
}
