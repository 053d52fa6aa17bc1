/* Going through the namespace, and giving each disk the part of it that leads to its files. */
#include "base/array.h"
#include "base/units.h"
#include "fs/catalog/entries.h"
#include "fs/disk/tree_build.h"
#include "fs/disk/tree_walk.h"
#include "mkfs/export/steps.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* Upper estimates of what a directory, and a name in one besides its bytes, take on a disk. */
#define BLOCK_BYTES 4096
#define NAME_BYTES 32
#define WORK_DIRECTORIES 3

struct level {
	struct inode inode;
	char name[NAME_MAX + 1];
	int64_t after_id; /* of the entries that are done */
};

struct branch {
	struct fsck_disk *disk;
	struct tree_builder builder;
	size_t depth; /* how many of the levels below the root it has */
	int64_t needed_bytes;
	int64_t needed_files;
};

struct walk {
	struct fsck *fsck;
	bool measuring; /* it only adds up what each disk needs */
	struct branch *branches;
	size_t branch_count;
	struct level *levels; /* from the root down to the directory that it is in */
	size_t level_count;
	int64_t ino; /* of what is being made */
	int err;
};

static void walk_free(struct walk *walk)
{
	for (size_t i = 0; i < walk->branch_count; i++)
		tree_builder_close(&walk->branches[i].builder);
	free(walk->branches);
	free(walk->levels);
}

struct description {
	struct tree_file file;
	struct blob keys;
	struct tree_xattr *xattrs;
	char *target;
};

static void description_free(struct description *description)
{
	for (size_t i = 0; i < description->file.xattr_count; i++)
		free(description->xattrs[i].value);
	free(description->xattrs);
	free(description->target);
	blob_free(&description->keys);
}

static void forgo(void *context, const char *what, int err)
{
	const struct walk *walk = context;
	fsck_damage(walk->fsck, "%s is exported without its %s: %s", fsck_name_inode(walk->fsck, walk->ino).text, what,
	            strerror(-err));
}

static int describe(struct walk *walk, const struct inode *inode, struct description *description)
{
	struct catalog *catalog = walk->fsck->catalog;
	struct tree_file *file = &description->file;
	walk->ino = inode->ino;
	*file = (struct tree_file){.ino = inode->ino,
	                           .mode = inode->mode,
	                           .uid = inode->uid,
	                           .gid = inode->gid,
	                           .rdev = inode->rdev,
	                           .linked = inode->nlink > 1,
	                           .times = {inode->atime, inode->mtime},
	                           .forgo = forgo,
	                           .context = walk};
	int err = S_ISLNK(inode->mode) ? inodes_get_target(catalog, inode->ino, &description->target) : 0;
	if (!err)
		err = xattrs_list(catalog, inode->ino, &description->keys);
	for (size_t at = 0; !err && at < description->keys.size; at += strlen(description->keys.bytes + at) + 1) {
		CLEANUP(blob_free) struct blob value = {0};
		const char *key = description->keys.bytes + at;
		err = xattrs_get(catalog, inode->ino, key, &value);
		struct tree_xattr xattr = {.key = key, .value = value.bytes, .size = value.size};
		if (!err && !(err = ARRAY_APPEND(description->xattrs, file->xattr_count, xattr)))
			value.bytes = NULL;
	}
	file->target = description->target;
	file->xattrs = description->xattrs;
	return err;
}

static int fail(const struct walk *walk, const struct branch *branch, int64_t ino, int err)
{
	return err ? error_set_errno(walk->fsck->error, err, "cannot make %s on disk %s",
	                             fsck_name_inode(walk->fsck, ino).text, branch->disk->path)
	           : 0;
}

static void count_name(struct branch *branch, const char *name, bool is_new_file, bool takes_a_block)
{
	branch->needed_bytes += 2 * ((int64_t)strlen(name) + NAME_BYTES) + (takes_a_block ? BLOCK_BYTES : 0);
	branch->needed_files += is_new_file;
}

/* Makes the directories that lead to the one that the walk is in. */
static int catch_up(struct walk *walk, struct branch *branch)
{
	for (; branch->depth + 1 < walk->level_count; branch->depth++) {
		const struct level *level = &walk->levels[branch->depth + 1];
		count_name(branch, level->name, true, true);
		int err = walk->measuring ? 0 : tree_builder_enter(&branch->builder, level->name);
		if (err)
			return fail(walk, branch, level->inode.ino, err);
	}
	return 0;
}

/* What has no contents goes where the fewest directories have to be made for it. */
static struct branch *nearest_branch(const struct walk *walk)
{
	struct branch *best = walk->branches;
	for (struct branch *branch = walk->branches; branch < walk->branches + walk->branch_count; branch++)
		best = branch->depth > best->depth ? branch : best;
	return best;
}

static struct branch *branch_of(const struct walk *walk, int disk)
{
	struct branch *branch = walk->branches;
	while (branch->disk->id != disk)
		branch++;
	return branch;
}

static int make_file(struct walk *walk, struct branch *branch, const char *name, const struct inode *inode,
                     const struct copy *copy)
{
	CLEANUP(description_free) struct description description = {0};
	int err = describe(walk, inode, &description);
	if (err)
		return err;
	if (copy) {
		/* After a crash the copy is the truth, and one that never reached its disk leaves an empty file. */
		struct backing_name backing = export_name_of(copy);
		if (copy->unsettled == COPY_WRITING)
			description.file.times[1].tv_nsec = UTIME_OMIT;
		err = tree_builder_add_copy(&branch->builder, name, &backing, &description.file);
	}
	if (!copy || (err == -ENOENT && copy->unsettled != COPY_SETTLED))
		err = tree_builder_add_node(&branch->builder, name, &description.file);

	/* These are the file's own troubles. Any other is the disk's, and stops the export. */
	if (err != -ENOENT && err != -EEXIST && err != -EPERM && err != -EMLINK && err != -ENAMETOOLONG &&
	    err != -EILSEQ)
		return fail(walk, branch, inode->ino, err);
	fsck_damage(walk->fsck, "%s is left out: %s", fsck_name_inode(walk->fsck, inode->ino).text,
	            err == -ENOENT ? "its copy is missing" : strerror(-err));
	return 0;
}

static int export_file(struct walk *walk, const char *name, const struct inode *inode)
{
	bool has_contents = S_ISREG(inode->mode) && (inode->stored || inode->size);
	struct copy copy;
	int err = has_contents ? export_choose_copy(walk->fsck, inode, &copy) : 0;
	/* It is another disk's, or the check has reported it as lost. A lost file's directory is still the pool's. */
	if (err == -ENOENT)
		return walk->fsck->alone ? 0 : catch_up(walk, nearest_branch(walk));
	if (err)
		return err;

	/* All the names of one file are on one disk. */
	struct branch *branch = inode->nlink > 1 ? walk->branches : nearest_branch(walk);
	branch = has_contents ? branch_of(walk, copy.disk) : branch;
	err = catch_up(walk, branch);
	count_name(branch, name, !has_contents, S_ISLNK(inode->mode));
	progress_advance(&walk->fsck->progress);
	return err || walk->measuring ? err : make_file(walk, branch, name, inode, has_contents ? &copy : NULL);
}

/* Stops at a directory, which becomes the next level. */
static bool visit_entry(void *context, int64_t id, const char *name, struct inode *inode)
{
	struct walk *walk = context;
	walk->levels[walk->level_count - 1].after_id = id;
	if (!S_ISDIR(inode->mode)) {
		walk->err = export_file(walk, name, inode);
		return !walk->err;
	}
	struct level level = {.inode = *inode};
	snprintf(level.name, sizeof(level.name), "%s", name);
	walk->err = ARRAY_APPEND(walk->levels, walk->level_count, level);
	return false;
}

/* A disk that holds other things keeps its root as it is. */
static int finish_on(struct walk *walk, struct branch *branch, const struct level *level, const struct tree_file *file)
{
	if (!branch->depth)
		return walk->measuring || tree_holds_files(branch->disk->path)
		               ? 0
		               : tree_dress_root(branch->disk->disk, file);
	branch->depth--;
	return walk->measuring ? 0 : tree_builder_leave(&branch->builder, level->name, file);
}

static int leave_directory(struct walk *walk)
{
	const struct level *level = &walk->levels[walk->level_count - 1];
	CLEANUP(description_free) struct description description = {0};
	int err = level->after_id ? 0 : catch_up(walk, nearest_branch(walk));
	if (!err)
		err = describe(walk, &level->inode, &description);
	for (struct branch *branch = walk->branches; !err && branch < walk->branches + walk->branch_count; branch++)
		if (branch->depth + 1 == walk->level_count)
			err = fail(walk, branch, level->inode.ino, finish_on(walk, branch, level, &description.file));
	walk->level_count--;
	return err;
}

static int add_branches(struct walk *walk)
{
	struct fsck *fsck = walk->fsck;
	for (struct fsck_disk *disk = fsck->disks; disk < fsck->disks + fsck->disk_count; disk++) {
		if (!disk->disk)
			continue;
		struct branch branch = {.disk = disk,
		                        .builder = TREE_BUILDER_CLOSED,
		                        .needed_bytes = (int64_t)WORK_DIRECTORIES * BLOCK_BYTES,
		                        .needed_files = WORK_DIRECTORIES};
		int err = ARRAY_APPEND(walk->branches, walk->branch_count, branch);
		if (!err && !walk->measuring)
			err = tree_builder_open(&walk->branches[walk->branch_count - 1].builder, disk->disk);
		if (err)
			return error_set_errno(fsck->error, err, "cannot begin the tree on disk %s", disk->path);
	}
	return walk->branch_count ? 0 : -ENODEV;
}

static int walk_all(struct walk *walk, const char *title)
{
	struct level root = {0};
	int err = add_branches(walk);
	if (!err)
		err = inodes_get(walk->fsck->catalog, CATALOG_ROOT_INO, &root.inode);
	if (!err)
		err = ARRAY_APPEND(walk->levels, walk->level_count, root);
	progress_start(&walk->fsck->progress, title, 0);
	while (!err && walk->level_count) {
		size_t count = walk->level_count;
		const struct level *level = &walk->levels[count - 1];
		err = entries_list(walk->fsck->catalog, level->inode.ino, level->after_id, visit_entry, walk);
		if (!err)
			err = walk->level_count == count && !walk->err ? leave_directory(walk) : walk->err;
	}
	return err;
}

int export_build_trees(struct fsck *fsck)
{
	CLEANUP(walk_free) struct walk walk = {.fsck = fsck};
	return walk_all(&walk, "naming files");
}

static int check_room(const struct walk *walk, const struct branch *branch)
{
	struct disk_space space;
	int err = disk_get_space(branch->disk->disk, &space);
	if (err)
		return error_set_errno(walk->fsck->error, err, "disk %s", branch->disk->path);
	if (space.read_only)
		return error_set(walk->fsck->error, -EROFS, "disk %s is read-only; remount it read-write",
		                 branch->disk->path);
	if (tree_has_room(branch->disk->disk, branch->needed_bytes) && space.free_files >= branch->needed_files)
		return 0;
	return error_set(walk->fsck->error, -ENOSPC,
	                 "disk %s is too full for its directories; make sure that it has %s and %" PRId64
	                 " inodes free",
	                 branch->disk->path, units_size(branch->needed_bytes).text, branch->needed_files);
}

int export_check_room(struct fsck *fsck)
{
	CLEANUP(walk_free) struct walk walk = {.fsck = fsck, .measuring = true};
	int err = walk_all(&walk, "measuring");
	for (size_t i = 0; !err && i < walk.branch_count; i++)
		err = check_room(&walk, &walk.branches[i]);
	return err;
}
