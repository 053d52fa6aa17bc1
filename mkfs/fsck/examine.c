/* Checking one file's copies. A copy is given up only for another that is present and sound. */
#include "fs/catalog/audit.h"
#include "fs/disk/pending.h"
#include "mkfs/fsck/inventory.h"
#include "mkfs/fsck/salvage.h"

#include <string.h>

static int remove_row(struct catalog *catalog, const struct copy *row)
{
	int err = catalog_begin(catalog);
	return catalog_end(catalog, err ? err : ledger_remove(catalog, row));
}

/* An empty file has nothing to keep. */
static int give_up(struct file_case *file, struct sighting *copy)
{
	struct backing_name name = sighting_name(copy);
	struct backing_filename filename = backing_filename(&name);
	int err = 0;
	if (copy->present && copy->status.size)
		err = salvage_file(file->fsck, &(struct salvage_source){.disk = copy->disk,
		                                                        .vnode = name.vnode,
		                                                        .name = filename.text,
		                                                        .status = copy->status,
		                                                        .line = inventory_line(file, copy),
		                                                        .row = copy->listed ? &copy->row : NULL});
	else if (copy->present)
		backing_remove(copy->disk->disk, &name);
	if (!err && copy->listed && !(copy->present && copy->status.size))
		err = remove_row(file->fsck->catalog, &copy->row);
	copy->listed = copy->present = false;
	return err;
}

static const char *remedy_for(const struct sighting *copy)
{
	if (!copy->present)
		return "forgotten";
	return copy->status.size ? SALVAGE_REMEDY : "removed, since it is empty";
}

static void check_mode(struct file_case *file, const struct sighting *copy)
{
	struct backing_name name = sighting_name(copy);
	if (!copy->present || copy->mode == TREE_BACKING_MODE ||
	    !fsck_flaw(file->fsck, "corrected", "%s has mode %04o, not %04o", sighting_path(copy).text, copy->mode,
	               TREE_BACKING_MODE))
		return;
	int err = tree_set_mode(copy->disk->disk, name.vnode, backing_filename(&name).text, TREE_BACKING_MODE);
	if (err)
		fsck_damage(file->fsck, "%s keeps its mode: %s", sighting_path(copy).text, strerror(-err));
}

/* After a power cut, the mount removes the files that it had marked as pending and that have no row. */
static bool awaits_the_mount(const struct file_case *file, const struct sighting *copy)
{
	struct backing_name name = sighting_name(copy);
	return !file->fsck->leaving && !copy->disk->merging && copy->row.id < file->fsck->copy_limit &&
	       pending_has_mark(copy->disk->disk, &name);
}

static int check_unlisted(struct file_case *file, struct sighting *copy)
{
	if (awaits_the_mount(file, copy))
		return 0;
	const struct manifest_entry *line = inventory_line(file, copy);
	return fsck_flaw(file->fsck, remedy_for(copy), "%s%s%s%s is not in the catalog", sighting_path(copy).text,
	                 line ? ", once " : "", line ? line->path : "", line ? "," : "")
	               ? give_up(file, copy)
	               : 0;
}

static const char *find_outer_fault(const struct file_case *file, const struct sighting *copy)
{
	if (!copy->present)
		return "is missing";
	if (copy->row.version != file->inode.version)
		return "is of another version";
	return copy->status.size == file->inode.size ? NULL : "has the wrong size";
}

static const char *find_inner_fault(const struct sighting *copy)
{
	struct backing_name name = sighting_name(copy);
	enum tree_likeness likeness;
	unsigned char digest[TREE_DIGEST_SIZE];
	/* Without a digest it is only read, and comparing passes over holes, which hashing cannot. */
	if (copy->row.digest.known ? tree_digest(copy->disk->disk, &name, digest)
	                           : tree_compare(copy->disk->disk, &name, copy->disk->disk, &name, &likeness))
		return "cannot be read";
	return copy->row.digest.known && memcmp(digest, copy->row.digest.sha256, sizeof(digest)) != 0
	               ? "does not match its checksum"
	               : NULL;
}

static bool is_sound(const struct sighting *copy)
{
	return sighting_is_current(copy) && copy->present && !copy->fault;
}

static int trust(const struct sighting *copy)
{
	return 2 * copy->row.digest.known + !copy->row.suspect;
}

static bool agree(const struct sighting *a, const struct sighting *b)
{
	if (a->row.digest.known && b->row.digest.known)
		return !memcmp(a->row.digest.sha256, b->row.digest.sha256, DIGEST_SIZE);
	struct backing_name first = sighting_name(a);
	struct backing_name second = sighting_name(b);
	enum tree_likeness likeness;
	return !tree_compare(a->disk->disk, &first, b->disk->disk, &second, &likeness) && likeness == TREE_SAME;
}

static void verify(struct file_case *file)
{
	const struct sighting *best = NULL;
	FOR_EACH_SIGHTING(copy, file) {
		if (is_sound(copy))
			copy->fault = find_inner_fault(copy);
		if (is_sound(copy) && (!best || trust(copy) > trust(best)))
			best = copy;
	}
	FOR_EACH_SIGHTING(copy, file)
		if (best && is_sound(copy) && copy != best && !agree(copy, best))
			copy->fault = "differs from another current copy";
}

/* Whether the manifest shows an unlisted copy to be of the file as it is now. A disk that was restored has such. */
static bool can_stand_in(const struct file_case *file, const struct sighting *copy)
{
	const struct manifest_entry *line = copy->present && !copy->listed ? inventory_line(file, copy) : NULL;
	if (!line || line->version != file->inode.version || line->size != file->inode.size ||
	    copy->status.size != line->size || timespec_after(line->mtime, file->inode.mtime) ||
	    timespec_after(file->inode.mtime, line->mtime))
		return false;
	FOR_EACH_SIGHTING(other, file)
		if (other->listed && (other->row.id == copy->row.id ||
		                      (other->disk == copy->disk && other->present && sighting_is_current(other))))
			return false;
	return true;
}

static int take_stand_in(struct file_case *file, struct sighting *copy)
{
	struct catalog *catalog = file->fsck->catalog;
	copy->row.version = file->inode.version;
	copy->row.bytes = copy->status.bytes;
	copy->listed = true;
	file->inode.stored = true;
	int err = catalog_begin(catalog);
	if (!err)
		err = inodes_put(catalog, &file->inode);
	return catalog_end(catalog, err ? err : audit_put_copy(catalog, &copy->row));
}

static int find_stand_in(struct file_case *file, bool *found)
{
	FOR_EACH_SIGHTING(copy, file) {
		if (can_stand_in(file, copy) && !awaits_the_mount(file, copy) && file->fsck->repair) {
			*found = fsck_flaw(file->fsck, "taken in", "%s is a copy of %s that the catalog does not list",
			                   sighting_path(copy).text, fsck_name_inode(file->fsck, copy->row.ino).text);
			return take_stand_in(file, copy);
		}
	}
	return 0;
}

/* The row stays, so that the file gives errors instead of looking deleted, and works again if the copy is restored. */
static int report_loss(struct file_case *file, const struct sighting *copy, bool has_absent_twin)
{
	struct fsck *fsck = file->fsck;
	fsck_damage(fsck, "%s: its copy %s %s; %s", fsck_name_inode(fsck, copy->row.ino).text, sighting_path(copy).text,
	            copy->fault,
	            has_absent_twin ? "a missing disk has another"
	                            : "there is no sound one, so restore the file from a backup, or delete it");
	if (!fsck->repair || copy->row.suspect || !copy->present)
		return 0;
	int err = catalog_begin(fsck->catalog);
	return catalog_end(fsck->catalog, err ? err : ledger_suspect(fsck->catalog, &copy->row));
}

struct tally {
	size_t reachable; /* current copies on disks that are here */
	size_t absent;
	bool unsettled;
};

static int check_current(struct file_case *file, const struct tally *tally)
{
	struct fsck *fsck = file->fsck;
	FOR_EACH_SIGHTING(copy, file)
		copy->fault = sighting_is_current(copy) && copy->disk->disk ? find_outer_fault(file, copy) : NULL;
	if (fsck->depth == FSCK_CONTENTS || (fsck->depth == FSCK_TWINS && tally->reachable > 1))
		verify(file);

	bool has_sound = false;
	FOR_EACH_SIGHTING(copy, file)
		has_sound |= is_sound(copy);
	int err = has_sound || tally->absent ? 0 : find_stand_in(file, &has_sound);
	fsck->unreachable_count += !has_sound && tally->absent;

	/* An export has a place for only one of several damaged copies. */
	const struct sighting *kept = NULL;
	FOR_EACH_SIGHTING(copy, file)
		if (fsck->leaving && copy->fault && (!kept || copy->status.size > kept->status.size))
			kept = copy;

	FOR_EACH_SIGHTING(copy, file) {
		if (err || !copy->fault)
			continue;
		if (!has_sound && (!kept || copy == kept))
			err = report_loss(file, copy, tally->absent);
		else if (!has_sound ||
		         fsck_flaw(fsck, remedy_for(copy), "%s: its copy %s %s, and another is sound",
		                   fsck_name_inode(fsck, copy->row.ino).text, sighting_path(copy).text, copy->fault))
			err = give_up(file, copy);
	}
	return err;
}

static int mark_stored(struct file_case *file)
{
	struct catalog *catalog = file->fsck->catalog;
	if (!fsck_flaw(file->fsck, "corrected", "%s has contents, and is marked as having none",
	               fsck_name_inode(file->fsck, file->inode.ino).text))
		return 0;
	file->inode.stored = true;
	int err = catalog_begin(catalog);
	return catalog_end(catalog, err ? err : inodes_put(catalog, &file->inode));
}

static int check_owned(struct file_case *file)
{
	struct tally tally = {0};
	FOR_EACH_SIGHTING(copy, file) {
		if (!sighting_is_current(copy))
			continue;
		++*(copy->disk->disk ? &tally.reachable : &tally.absent);
		tally.unsettled |= copy->row.unsettled != COPY_SETTLED;
	}
	int err = !file->inode.stored && tally.reachable + tally.absent ? mark_stored(file) : 0;
	/* The next mount frees a file that has no name, and takes one that was being written as it finds it. */
	if (err || !file->inode.nlink || (tally.unsettled && tally.reachable == 1 && !tally.absent))
		return err;
	return check_current(file, &tally);
}

int examine_file(struct file_case *file)
{
	bool owned = file->known && (file->inode.stored || file->inode.size);
	int err = owned ? check_owned(file) : 0;
	FOR_EACH_SIGHTING(copy, file) {
		if (err)
			break;
		if (!copy->listed && copy->present)
			err = check_unlisted(file, copy);
		else if (!owned && sighting_is_current(copy) && copy->disk->disk &&
		         fsck_flaw(file->fsck, remedy_for(copy), "%s is the copy of no file", sighting_path(copy).text))
			err = give_up(file, copy);
		check_mode(file, copy);
	}
	return err;
}
