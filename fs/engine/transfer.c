#include "fs/engine/transfer.h"

#include "base/log.h"
#include "fs/engine/keeper.h"
#include "fs/engine/members.h"
#include "fs/engine/power.h"
#include "fs/engine/space.h"

#include <inttypes.h>
#include <openssl/evp.h>
#include <string.h>
#include <utlist.h>

/* A piece is what a disk moves in about this long, and the longest that a writer waits for a transfer. */
#define PIECE_S 0.01
#define LEAST_PIECE_BYTES (64 * KIB)
#define MOST_PIECE_BYTES MIB
/* A large file is verified as it goes, while the source's side of the comparison is still cached. */
#define VERIFY_EVERY_BYTES (32 * MIB)
#define DURABLE_ROW_BYTES (8 * MIB)
/* Holes must be hashed as zeros, which for a mostly empty image would take longer than the copy. */
#define MOST_HASHED_HOLE_BYTES (64 * MIB)

static size_t piece_bytes(const struct transfer *transfer)
{
	int64_t bytes = (int64_t)((double)transfer->file->engine->config.bandwidth * PIECE_S);
	bytes = MIN(MAX(bytes - bytes % LEAST_PIECE_BYTES, LEAST_PIECE_BYTES), MOST_PIECE_BYTES);
	return (size_t)MIN(bytes, transfer->size + 1);
}

/* Passes on the result of I/O on the target, so that a failing one is given no more work. */
static int on_target(const struct transfer *transfer, int err)
{
	member_note_failure(transfer->config.target, err);
	return err;
}

static int check_needed(const struct transfer *transfer)
{
	const struct file *file = transfer->file;
	if (file_copy_on(file, transfer->config.target) || (!file->copy_count && !file->size))
		return -EALREADY;
	return file_choose_copy(file) ? 0 : -EIO;
}

/* The row comes before the file, so that a crash leaves no file that the ledger does not know. */
static int stage(struct transfer *transfer)
{
	struct member *target = transfer->config.target;
	struct file *file = transfer->file;
	file_lock(file, false);
	int64_t bytes = file->bytes;
	int err = check_needed(transfer);
	struct member *source = err ? NULL : file_choose_copy(file)->member;
	file_unlock(&file);
	if (err)
		return err;
	power_access(source, transfer->config.caller, file->ino);
	if (!space_is_ample(target, bytes))
		space_reclaim(target, bytes, SPACE_ANY_BUT_PINNED);

	struct catalog *catalog = file->engine->catalog;
	struct copy row = {
		.vnode = file->vnode->id, .ino = file->ino, .disk = target->id, .state = COPY_STAGED, .bytes = bytes};
	err = catalog_begin(catalog);
	err = catalog_end(catalog, err ? err : ledger_add(catalog, &row));
	if (err)
		return err;
	transfer->row = row;
	/* A small file that a power cut leaves without its row wastes little. */
	err = bytes >= DURABLE_ROW_BYTES ? catalog_sync(catalog) : 0;
	if (err)
		return err;

	power_access(target, transfer->config.caller, file->ino);
	struct backing_name name = backing_name_of(&row);
	transfer->mirror.fd = backing_create(target->disk, &name);
	return on_target(transfer, MIN(transfer->mirror.fd, 0));
}

/* A file without holes gets its space at once, which also keeps what fallocate reserved for it. */
static int shape_copy(const struct transfer *transfer)
{
	const struct file *file = transfer->file;
	struct change allocate = {.kind = CHANGE_ALLOCATE, .length = file->size};
	if (file->size > LEAST_PIECE_BYTES && file->bytes >= file->size &&
	    backing_change(transfer->mirror.fd, &allocate, NULL) == -ENOSPC)
		return -ENOSPC;
	return backing_change(transfer->mirror.fd, &(struct change){.kind = CHANGE_TRUNCATE, .offset = file->size},
	                      NULL);
}

static int attach(struct transfer *transfer)
{
	struct file *file = transfer->file;
	FILE_WRITE_GUARD(file);
	struct file_copy *source;
	int err = check_needed(transfer);
	if (!err)
		err = MIN(file_access_best_copy(file, &source, transfer->config.caller), 0);
	if (!err)
		err = on_target(transfer, shape_copy(transfer));
	if (err)
		return err;

	transfer->size = file->size;
	transfer->change_count = file->change_count;
	LL_PREPEND(file->mirrors, &transfer->mirror);
	transfer->mirrored = true;

	if (file->size - file->bytes > MAX(file->bytes, MOST_HASHED_HOLE_BYTES))
		return 0;
	transfer->hash = EVP_MD_CTX_new();
	return transfer->hash && EVP_DigestInit_ex(transfer->hash, EVP_sha256(), NULL) ? 0 : -ENOMEM;
}

int transfer_begin(struct transfer *transfer, struct file *file, const struct transfer_config *config)
{
	*transfer = (struct transfer){.config = *config, .file = file, .mirror.fd = -1};
	int err = stage(transfer);
	return err ? err : attach(transfer);
}

/* Another copy may serve a new transfer. Needs the file's lock. */
static int give_up_source(const struct file *file, struct file_copy *source, int err)
{
	file_report_damage(source, err);
	return file_choose_copy(file)->suspect ? -EIO : -EAGAIN;
}

/*
 * Moves `cursor` to the next data before `end`, and reads a piece from there. Returns its length, or 0 with the
 * cursor at `end`. Needs the file's lock.
 */
static ssize_t read_piece(struct transfer *transfer, struct transfer_cursor *cursor, int64_t end, char *buffer)
{
	struct file *file = transfer->file;
	if (transfer->mirror.err)
		return transfer->mirror.err;
	struct file_copy *source = file_choose_copy(file);
	int fd = file_access_copy(file, source, transfer->config.caller);
	if (fd < 0)
		return fd;

	if (cursor->offset >= cursor->data_end) {
		int64_t start = backing_seek(fd, cursor->offset, SEEK_DATA);
		int64_t hole = start < 0 ? start : backing_seek(fd, start, SEEK_HOLE);
		if (hole < 0 && hole != -ENXIO)
			return give_up_source(file, source, (int)hole);
		*cursor = hole < 0 ? (struct transfer_cursor){.offset = end} : (struct transfer_cursor){start, hole};
	}

	int64_t length = MIN(MIN(end, file->size), cursor->data_end) - cursor->offset;
	if (length <= 0) {
		*cursor = (struct transfer_cursor){.offset = end};
		return 0;
	}
	length = MIN(length, (int64_t)piece_bytes(transfer));
	int err = backing_read(fd, buffer, (size_t)length, cursor->offset);
	power_access(transfer->config.target, transfer->config.caller, file->ino);
	return err ? give_up_source(file, source, err) : length;
}

/* The shared lock keeps writers out between the read and the write, so no mirrored change is overwritten. */
static ssize_t copy_piece(struct transfer *transfer, char *buffer)
{
	FILE_READ_GUARD(transfer->file);
	ssize_t length = read_piece(transfer, &transfer->filled, transfer->size, buffer);
	if (length <= 0)
		return length;
	struct change write = {
		.kind = CHANGE_WRITE, .offset = transfer->filled.offset, .length = length, .bytes = buffer};
	int err = on_target(transfer, backing_change(transfer->mirror.fd, &write, NULL));
	return err ? err : length;
}

static ssize_t compare_piece(struct transfer *transfer, char *expected, char *seen)
{
	FILE_READ_GUARD(transfer->file);
	ssize_t length = read_piece(transfer, &transfer->verified, transfer->filled.offset, expected);
	if (length <= 0)
		return length;
	int err = backing_read(transfer->mirror.fd, seen, (size_t)length, transfer->verified.offset);
	if (!err && !memcmp(expected, seen, (size_t)length))
		return length;
	log_line(LOG_ERR, "disk %s did not return what was written to it for inode %" PRId64,
	         transfer->config.target->path, transfer->file->ino);
	return on_target(transfer, -EIO);
}

static int pace(const struct transfer *transfer, int64_t bytes, bool written)
{
	return transfer->config.pace ? transfer->config.pace(transfer->config.context, bytes, written) : 0;
}

static int hash_piece(struct transfer *transfer, int64_t hole_bytes, const char *bytes, size_t length)
{
	static const char zeros[16 * KIB];
	bool ok = true;
	for (; transfer->hash && ok && hole_bytes > 0; hole_bytes -= (int64_t)sizeof(zeros))
		ok = EVP_DigestUpdate(transfer->hash, zeros, MIN((size_t)hole_bytes, sizeof(zeros)));
	return ok && (!transfer->hash || EVP_DigestUpdate(transfer->hash, bytes, length)) ? 0 : -EIO;
}

int transfer_fill(struct transfer *transfer)
{
	AUTO_FREE char *buffer = malloc(piece_bytes(transfer));
	int err = buffer ? 0 : -ENOMEM;
	int64_t unverified_bytes = 0;
	while (!err && transfer->filled.offset < transfer->size) {
		int64_t before = transfer->filled.offset;
		ssize_t length = copy_piece(transfer, buffer);
		if (length < 0)
			return (int)length;

		err = hash_piece(transfer, transfer->filled.offset - before, buffer, (size_t)length);
		transfer->filled.offset += length;
		transfer->copied_bytes += length;
		unverified_bytes += length;
		if (!err)
			err = pace(transfer, length, true);
		if (!err && unverified_bytes >= VERIFY_EVERY_BYTES) {
			unverified_bytes = 0;
			err = transfer_verify(transfer);
		}
	}
	if (!err)
		backing_start_sync(transfer->mirror.fd);
	return err;
}

int transfer_verify(struct transfer *transfer)
{
	struct file *file = transfer->file;
	file_lock(file, false);
	transfer->synced_count = file->change_count;
	file_unlock(&file);

	size_t size = piece_bytes(transfer);
	AUTO_FREE char *buffers = malloc(2 * size);
	int err = buffers ? on_target(transfer, backing_sync(transfer->mirror.fd)) : -ENOMEM;
	backing_uncache(transfer->mirror.fd);

	while (!err && transfer->verified.offset < transfer->filled.offset) {
		ssize_t length = compare_piece(transfer, buffers, buffers + size);
		if (length < 0)
			return (int)length;
		transfer->verified.offset += length;
		err = pace(transfer, length, false);
	}
	return err;
}

/* Refuses what was read from a copy that no longer matches the digest that it was recorded with. */
static int finish_digest(struct transfer *transfer)
{
	const struct file *file = transfer->file;
	struct digest *digest = &transfer->row.digest;
	if (!transfer->hash || file->change_count != transfer->change_count)
		return 0;
	if (!EVP_DigestFinal_ex(transfer->hash, digest->sha256, NULL))
		return -EIO;
	digest->known = true;

	for (size_t i = 0; i < file->copy_count; i++) {
		const struct digest *recorded = &file->copies[i].row.digest;
		if (recorded->known && memcmp(recorded->sha256, digest->sha256, DIGEST_SIZE) != 0)
			return give_up_source(file, file_choose_copy(file), -EBADMSG);
	}
	return 0;
}

/*
 * Every current copy is durable before the ledger calls them equal. The commit itself need not be: whatever removes or
 * changes either copy syncs the catalog first.
 */
static int commit_locked(struct transfer *transfer)
{
	struct file *file = transfer->file;
	int err = transfer->mirror.err ? transfer->mirror.err : check_needed(transfer);
	if (!err)
		err = finish_digest(transfer);
	if (!err && file->change_count != transfer->synced_count)
		err = on_target(transfer, backing_sync(transfer->mirror.fd));
	if (!err)
		err = file_flush_locked(file);
	if (err)
		return err;
	/* A source that cannot be synced is on a failing disk, and the new copy is the better one. */
	bool replaces = transfer->config.replaces || file_sync_contents_locked(file, transfer->config.caller) ||
	                (file->copy_count == 1 && file->copies[0].row.id == file->unsyncable_id);

	struct copy row = transfer->row;
	row.state = COPY_CURRENT;
	row.version = file->copies[0].row.version;
	row.bytes = file->bytes;
	struct catalog *catalog = file->engine->catalog;
	err = catalog_begin(catalog);
	if (!err && replaces)
		err = ledger_outdate(catalog, row.vnode, row.ino, 0);
	if (!err && row.digest.known)
		err = ledger_share_digest(catalog, &row);
	err = file_end_transaction(file, err ? err : ledger_put(catalog, &row));
	if (err)
		return err;
	transfer->row = row;
	/* An fsync of the file syncs the catalog too, and the new copy is all that it then needs. */
	file->synced_count = file->change_count;
	return 0;
}

static void detach_locked(struct transfer *transfer)
{
	if (transfer->mirrored)
		LL_DELETE(transfer->file->mirrors, &transfer->mirror);
	transfer->mirrored = false;
}

int transfer_commit(struct transfer *transfer)
{
	/* Most of the syncing is done here, so that little is left for when writers have to wait. */
	struct file *file = transfer->file;
	if (!transfer->config.replaces)
		file_sync_contents(file, transfer->config.caller);

	file_lock(file, true);
	int err = commit_locked(transfer);
	detach_locked(transfer);
	file_unlock(&file);
	if (!err)
		keeper_name_copy(transfer->config.target, &transfer->row);
	return err;
}

void transfer_end(struct transfer *transfer)
{
	if (transfer->mirrored) {
		FILE_WRITE_GUARD(transfer->file);
		detach_locked(transfer);
	}
	cleanup_close(&transfer->mirror.fd);
	EVP_MD_CTX_free(transfer->hash);
	if (transfer->row.state != COPY_STAGED)
		return;

	/* If this fails the row stays staged, and the next mount makes it stale. */
	struct catalog *catalog = transfer->file->engine->catalog;
	transfer->row.state = COPY_STALE;
	int err = catalog_begin(catalog);
	catalog_end(catalog, err ? err : ledger_put(catalog, &transfer->row));
}

int transfer_file(struct file *file, struct member *target, const struct caller *caller)
{
	CLEANUP(transfer_end) struct transfer transfer;
	int err = transfer_begin(&transfer, file,
	                         &(struct transfer_config){.target = target, .caller = caller, .replaces = true});
	if (!err)
		err = transfer_fill(&transfer);
	if (!err)
		err = transfer_verify(&transfer);
	if (!err)
		err = disk_sync_vnode(target->disk, file->vnode->id);
	if (!err)
		err = transfer_commit(&transfer);
	return err == -EALREADY ? 0 : err;
}
