/* Changing a file's contents. A change goes to one copy, after the ledger has given up all the others. */
#include "fs/engine/write.h"

#include "fs/disk/errand.h"
#include "fs/disk/pending.h"
#include "fs/engine/archive.h"
#include "fs/engine/contents.h"
#include "fs/engine/health.h"
#include "fs/engine/load.h"
#include "fs/engine/members.h"
#include "fs/engine/passthrough.h"
#include "fs/engine/power.h"
#include "fs/engine/redirect.h"
#include "fs/engine/room.h"
#include "fs/engine/space.h"
#include "fs/engine/transfer.h"

#include <linux/falloc.h>
#include <utlist.h>

/* How often a change is tried while other writers take the space that was freed for it. */
#define MAX_ATTEMPTS 32

/* One try at a change. */
struct attempt {
	const struct caller *caller;
	const struct change *change;
	struct member *member; /* the disk that it went to */
	size_t written;
	bool yielded; /* the disk had room, but only what is kept for a blind file */
	bool insists; /* and no other has any */
};

void write_fail_mirrors(struct file *file)
{
	GUARD(&file->mirror_lock);
	struct mirror *mirror;
	LL_FOREACH(file->mirrors, mirror)
		mirror->err = -EAGAIN;
}

/* A mirror's trouble is its transfer's, never the writer's. */
static void change_mirrors(struct file *file, const struct change *change)
{
	GUARD(&file->mirror_lock);
	struct mirror *mirror;
	LL_FOREACH(file->mirrors, mirror)
		if (!mirror->err && errand_change(mirror->disk, mirror->fd, change))
			mirror->err = -EAGAIN;
}

/* Gives up every copy. Their files stay until that is durable, so a power cut leaves the old contents whole. */
static int empty(struct file *file)
{
	struct catalog *catalog = file->engine->catalog;
	struct inode inode;
	int err = catalog_begin(catalog);
	if (!err)
		err = inodes_get(catalog, file->ino, &inode);
	if (!err) {
		inode.size = inode.bytes = 0;
		inode.stored = false;
		inode.version++;
		err = inodes_put(catalog, &inode);
	}
	err = file_end_transaction(file, err ? err : ledger_outdate(catalog, file->vnode->id, file->ino, 0));
	if (err)
		return err;

	write_fail_mirrors(file);
	file_set_written(file, false, 0, 0, (struct timespec){0});
	return 0;
}

static int64_t needed_bytes(const struct change *change)
{
	return change->kind == CHANGE_ALLOCATE && (change->mode & FALLOC_FL_PUNCH_HOLE) ? 0 : change->length;
}

/* When every disk is slow or has given errors lately, one that still answers is better than none. */
static struct member *choose_first_disk(const struct file *file, int64_t bytes)
{
	struct member *best = redirect_choose_disk(file, bytes);
	if (best)
		return best;
	for (size_t i = 0; i < file->engine->member_count; i++) {
		struct member *member = &file->engine->members[i];
		enum disk_health health = health_of(member);
		if ((health == HEALTH_OK || health == HEALTH_FAILING) &&
		    (!best || member->failing_until_s < best->failing_until_s))
			best = member;
	}
	return best;
}

/* Without redirection a file goes home even if that has to spin up. */
static double wait_for_first_copy_s(const struct member *chosen, int64_t bytes)
{
	const struct engine *engine = chosen->engine;
	for (size_t i = 0; engine->config->redirect && i < engine->member_count; i++) {
		const struct member *other = &engine->members[i];
		if (power_is_awake(other) && member_takes_data(other) && !space_is_shared(other, chosen) &&
		    space_room_bytes(other) >= bytes)
			return SHORT_WAIT_S;
	}
	return 0;
}

static int why_no_disk(const struct engine *engine)
{
	int err = -EIO;
	for (size_t i = 0; i < engine->member_count && err != -ETIMEDOUT; i++) {
		enum disk_health health = health_of(&engine->members[i]);
		if (health != HEALTH_MISSING) /* one that is sound has stopped hanging just now */
			err = health == HEALTH_READ_ONLY ? -EROFS : health == HEALTH_HUNG ? -ETIMEDOUT : -EAGAIN;
	}
	return err;
}

/* In a run of new files the client is as likely to be caught by a hang in its next write, and is spared an errand. */
static int create_backing(struct file *file, const struct attempt *attempt, const struct backing_name *name)
{
	struct member *member = attempt->member;
	bool in_a_run = watch_has_just_created(member->watch) && !member_is_failing(member);
	double wait_s = in_a_run ? 0 : wait_for_first_copy_s(member, needed_bytes(attempt->change));
	power_access(member, attempt->caller, file->ino);
	int fd;
	if (in_a_run) {
		file->waited_on = member;
		WATCH(member->watch, WATCH_QUICK);
		fd = pending_create(member->disk, name);
	} else {
		fd = errand_create(member->disk, name, wait_s);
	}
	if (fd >= 0)
		watch_note_creation(member->watch);
	return fd;
}

/*
 * The row comes before the file, so that the daemon's death leaves no file that the ledger does not know. After a
 * power cut its pending mark tells. Returns -EAGAIN if the disk fails, and another may not.
 */
static int create_first_copy(struct file *file, struct attempt *attempt)
{
	attempt->member = choose_first_disk(file, needed_bytes(attempt->change));
	if (!attempt->member)
		return why_no_disk(file->engine);
	bool last_resort = member_is_failing(attempt->member);

	struct catalog *catalog = file->engine->catalog;
	struct copy row = {
		.vnode = file->vnode->id, .ino = file->ino, .disk = attempt->member->id, .unsettled = COPY_WRITING};
	struct inode inode;
	int err = member_begin_use(attempt->member);
	if (!err)
		err = inodes_get(catalog, file->ino, &inode);
	if (!err) {
		inode.stored = true;
		row.version = ++inode.version;
		err = inodes_put(catalog, &inode);
	}
	err = file_end_transaction(file, err ? err : ledger_add(catalog, &row));
	if (err)
		return err;

	struct backing_name name = backing_name_of(&row);
	int fd = create_backing(file, attempt, &name);
	if (fd < 0) {
		health_note(attempt->member, fd);
		bool may_retry = fd == -ETIMEDOUT || (!last_resort && member_is_failing(attempt->member));
		return !empty(file) && may_retry ? -EAGAIN : fd;
	}
	file->copies[0].fd = fd;
	return 0;
}

/* Sets `urgent` if the copy must not change before this transaction is durable. */
static int mark_writing(struct catalog *catalog, const struct copy *chosen, bool *urgent)
{
	struct inode inode;
	CLEANUP(copy_list_free) struct copy_list rows = {0};
	int err = inodes_get(catalog, chosen->ino, &inode);
	if (!err)
		err = ledger_list_file(catalog, chosen->vnode, chosen->ino, &rows);
	if (err)
		return err;

	/* An evicted copy counts as a twin: its eviction may not be durable, and its file is still on a disk. */
	bool has_twin = false;
	for (size_t i = 0; i < rows.count; i++) {
		if (rows.items[i].id == chosen->id)
			*urgent |= rows.items[i].unsettled == COPY_SETTLED || rows.items[i].digest.known;
		else
			has_twin |= rows.items[i].version == inode.version;
	}
	if (has_twin) {
		*urgent = true;
		inode.version++;
		err = inodes_put(catalog, &inode);
		if (!err)
			err = ledger_outdate(catalog, chosen->vnode, chosen->ino, chosen->id);
	}

	struct copy row = *chosen;
	row.version = inode.version;
	row.unsettled = COPY_WRITING;
	row.digest.known = false;
	return err ? err : ledger_put(catalog, &row);
}

/*
 * The other copies must not be given up for one on a disk that is dead, frozen or read-only without having shown it
 * yet. Returns -EAGAIN if it is, and another copy may do.
 */
static int prove_copy(struct file *file, struct file_copy *copy, struct attempt *attempt)
{
	int err = errand_prove_writable(copy->member->disk, copy->fd, file_wait_s(file, copy, attempt->caller));
	if (!err || err == -EPERM || err == -EACCES) /* some filesystems take no times */
		return 0;
	attempt->member = copy->member;
	err = err == -EROFS || err == -ENOSPC ? health_note(copy->member, err) : file_report_damage(copy, err);
	return file_choose_copy_to_change(file) != copy ? -EAGAIN : err;
}

/*
 * Leaves the file with one copy, marked as being written. That is durable first: otherwise a power cut could leave
 * two current copies that differ, or a copy whose size no longer matches with nothing to say why.
 */
static int claim_copy(struct file *file, struct attempt *attempt)
{
	struct file_copy *copy;
	int err = MIN(file_access_best_copy(file, file_choose_copy_to_change, &copy, attempt->caller), 0);
	if (!err && file->copy_count > 1)
		err = prove_copy(file, copy, attempt);
	if (err)
		return err;

	struct catalog *catalog = file->engine->catalog;
	bool urgent = false;
	err = catalog_begin(catalog);
	err = file_end_transaction(file, err ? err : mark_writing(catalog, &copy->row, &urgent));
	if (err || !urgent)
		return err;
	err = catalog_sync(catalog);
	archive_stamp(file->copies[0].member);
	return err;
}

/* Empties a file whose first copy could not be made, if the catalog could not take that in at the time. */
static int forget_unmade_copy(struct file *file, const struct attempt *attempt)
{
	const struct file_copy *copy = file->copies;
	if (file->size || file->copy_count != 1 || copy->row.unsettled != COPY_WRITING ||
	    !member_is_present(copy->member))
		return 0;
	if (watch_is_late(copy->member->watch)) /* it may yet appear, only to be removed again */
		return -ETIMEDOUT;
	power_access(copy->member, attempt->caller, file->ino);
	struct backing_name name = backing_name_of(&copy->row);
	int fd = errand_open(copy->member->disk, &name, 0);
	watch_close(copy->member->watch, fd);
	return fd == -ENOENT ? empty(file) : 0;
}

static int begin_writing(struct file *file, struct attempt *attempt)
{
	if (file->writing)
		return 0;
	if (file->lost_end) /* a writer that went on would leave a hole where its data was */
		return -EIO;
	int err = forget_unmade_copy(file, attempt);
	if (!err)
		err = file->copy_count || file->size ? claim_copy(file, attempt) : create_first_copy(file, attempt);
	if (!err)
		file_set_written(file, true, file->size, file->bytes, (struct timespec){0});
	return err;
}

int write_begin(struct file *file, const struct caller *caller)
{
	struct attempt attempt = {.caller = caller, .change = &(struct change){.kind = CHANGE_WRITE}};
	int err = file->engine->config->read_only ? -EROFS : begin_writing(file, &attempt);
	return err == -EAGAIN || err == -ENODEV || err == -ETIMEDOUT ? -EIO : err;
}

int write_set_mtime(struct file *file, const struct caller *caller, struct timespec mtime)
{
	struct file_copy *copy = &file->copies[0];
	int fd = file_access_copy(file, copy, caller);
	if (fd < 0)
		return fd;
	file->waited_on = copy->member;
	WATCH(copy->member->watch, WATCH_QUICK);
	return backing_set_mtime(fd, mtime);
}

void write_drop_empty_copy(struct file *file)
{
	if (file->writing && !file->size && !file->bytes)
		empty(file);
}

/* Whether the file would grow into the room that is kept for another, which cannot leave the disk. */
static bool must_yield(const struct file *file, struct attempt *attempt)
{
	const struct change *change = attempt->change;
	attempt->yielded = !attempt->insists && !file->passthrough && change->offset + change->length > file->size &&
	                   passthrough_promised_bytes(attempt->member) &&
	                   !space_is_ample(attempt->member, needed_bytes(change));
	return attempt->yielded;
}

/* A fallocate that fails half-way keeps what it got, so one that cannot fit is not tried. */
static bool cannot_fit(const struct file *file, const struct attempt *attempt)
{
	const struct change *change = attempt->change;
	struct disk_space space;
	if (change->kind != CHANGE_ALLOCATE || disk_get_space(attempt->member->disk, &space))
		return false;
	/* The most that the file can have in the range already. Past its end, that is what it has beyond its size. */
	int64_t allocated_bytes = change->offset < file->size ? file->bytes : MAX(file->bytes - file->size, 0);
	return needed_bytes(change) - allocated_bytes > space.free_bytes;
}

/* For when the copy cannot say. */
static int64_t size_after(const struct file *file, const struct change *change, int err, size_t written)
{
	if (change->kind == CHANGE_WRITE)
		return written ? MAX(file->size, change->offset + (int64_t)written) : file->size;
	if (err || (change->mode & FALLOC_FL_KEEP_SIZE))
		return file->size;
	return change->kind == CHANGE_TRUNCATE ? change->offset : MAX(file->size, change->offset + change->length);
}

static int change_and_wait(struct file *file, const struct change *change, size_t *written)
{
	struct file_copy *copy = &file->copies[0];
	file->waited_on = copy->member;
	WATCH(copy->member->watch, change->kind == CHANGE_WRITE ? WATCH_QUICK : WATCH_SLOW);
	int err = backing_change(copy->fd, change, written);

	struct backing_status status;
	if (backing_stat(copy->fd, &status))
		status = (struct backing_status){.size = size_after(file, change, err, *written), .bytes = file->bytes};
	if (change->kind != CHANGE_ALLOCATE)
		status.bytes = file_bytes_of(file, &status);

	file->change_count++;
	file->atime_checked = false;
	file_set_written(file, true, status.size, status.bytes, !err || *written ? timespec_now() : file->written_at);
	return err;
}

/* Waits for the disk that the change needs, without the file's lock. */
static void wake_for_change(struct file *file, const struct attempt *attempt)
{
	file_lock(file, false);
	const struct file_copy *copy = file_choose_copy_to_change(file);
	struct member *member = copy ? copy->member : NULL;
	bool empty_file = !file->copy_count;
	file_unlock(&file);
	if (empty_file && !power_is_awake(file->vnode->home))
		member = redirect_choose_disk(file, needed_bytes(attempt->change));
	if (member && !power_is_awake(member))
		power_access(member, attempt->caller, file->ino);
}

static int try_change(struct file *file, struct attempt *attempt)
{
	const struct change *change = attempt->change;
	wake_for_change(file, attempt);
	FILE_WRITE_GUARD(file);
	passthrough_follow(file);
	int err = begin_writing(file, attempt);
	if (err)
		return err;

	attempt->member = file->copies[0].member;
	int fd = file_access_copy(file, &file->copies[0], attempt->caller);
	if (fd < 0)
		return fd;
	if (cannot_fit(file, attempt) || must_yield(file, attempt))
		return -ENOSPC;

	size_t written = 0;
	err = change_and_wait(file, change, &written);
	attempt->written = MAX(attempt->written, written);
	if (written)
		load_note(file, attempt->member, change->offset, (int64_t)written, true);
	if (err)
		write_fail_mirrors(file);
	else
		change_mirrors(file, change);
	/* Other errors can be the change's own, such as a mode that the filesystem lacks. */
	return err == -EIO || err == -EROFS ? health_note(attempt->member, err) : err;
}

/* Takes the file off the full or read-only disk of `attempt`, to one with room for it and for the change. */
static int spill(struct file *file, const struct attempt *attempt)
{
	GUARD(&file->spill_lock);
	file_lock(file, false);
	bool still_there = file_copy_on(file, attempt->member);
	int64_t bytes = file->bytes;
	bool empty_file = !file->copy_count;
	bool tied = file->passthrough;
	file_unlock(&file);
	if (tied)
		return -ENOSPC;
	if (!still_there)
		return empty_file ? -ENOSPC : 0;

	struct member *target = redirect_choose_overflow(attempt->member,
	                                                 bytes + MIN(needed_bytes(attempt->change), INT64_MAX - bytes));
	int err = target ? transfer_file(file, target, attempt->caller) : -ENOSPC;
	return err == -EAGAIN || (target && member_is_failing(target)) ? 0 : err;
}

/* `written` gets how much of a write went in, which can be above 0 after a failure. */
static int change_file(struct file *file, const struct caller *caller, const struct change *change, size_t *written)
{
	if (file->engine->config->read_only)
		return -EROFS;

	struct attempt attempt = {.caller = caller, .change = change};
	const struct member *reclaimed = NULL;
	int err;
	for (int count = 1;; count++) {
		attempt.member = NULL;
		attempt.yielded = false;
		while ((err = try_change(file, &attempt)) == -ETIMEDOUT)
			health_pause();
		if (err == -EAGAIN && count < MAX_ATTEMPTS)
			continue;
		if (err == -EROFS && attempt.member && count < MAX_ATTEMPTS && !spill(file, &attempt))
			continue;
		if (err != -ENOSPC || !attempt.member || count >= MAX_ATTEMPTS)
			break;
		if (attempt.yielded) {
			attempt.insists = spill(file, &attempt);
			continue;
		}
		/* Once more even if nothing was removed, because another thread may just have made room. */
		bool first = reclaimed != attempt.member;
		reclaimed = attempt.member;
		if (!space_reclaim(attempt.member, needed_bytes(change), SPACE_ANY) && !first && spill(file, &attempt))
			break;
	}
	*written = attempt.written;
	return err == -EAGAIN || err == -ENODEV ? -EIO : err;
}

ssize_t engine_write(UNUSED struct engine *engine, const struct caller *caller, struct file *file, const void *bytes,
                     size_t size, int64_t offset)
{
	if (!size)
		return 0;
	struct change change = {.kind = CHANGE_WRITE, .offset = offset, .length = (int64_t)size, .bytes = bytes};
	size_t written = 0;
	int err = change_file(file, caller, &change, &written);
	return written ? (ssize_t)written : err;
}

int engine_allocate(UNUSED struct engine *engine, const struct caller *caller, struct file *file, int mode,
                    int64_t offset, int64_t length)
{
	struct change change = {.kind = CHANGE_ALLOCATE, .offset = offset, .length = length, .mode = mode};
	size_t written;
	return change_file(file, caller, &change, &written);
}

/* Returns 1 if it takes a disk to give the file this size. */
static int truncate_in_catalog(struct file *file, int64_t size)
{
	FILE_WRITE_GUARD(file);
	passthrough_follow(file);
	if (size == 0)
		file->lost_end = false;
	if (size == 0 && (file->copy_count || file->size)) {
		file->replaced = true;
		if (file->passthrough)
			return 1;
		int err = empty(file);
		return room_make(file->engine, err) ? empty(file) : err;
	}
	/* At the same size there is still space beyond the end to give back. */
	return size != file->size || file->bytes - FILE_BLOCK_BYTES >= size;
}

int write_truncate(struct file *file, const struct caller *caller, int64_t size)
{
	int result = file->engine->config->read_only ? -EROFS : truncate_in_catalog(file, size);
	if (result <= 0)
		return result;
	struct change change = {.kind = CHANGE_TRUNCATE, .offset = size};
	size_t written;
	return change_file(file, caller, &change, &written);
}
