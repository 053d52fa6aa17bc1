#include "fs/catalog/thrift.h"

#include "base/macros.h"

#include <assert.h>
#include <string.h>

/* From SQLite's file format: the writer's lock in the log's index, and the header before each page of the log. */
#define WRITE_SLOT 0
#define FRAME_HEADER_BYTES 24
#define COMMIT_FIELD_OFFSET 4

/* The methods come first in each, and are the file's own. */
static void *state_of(sqlite3_file *file)
{
	return (void *)(uintptr_t)file->pMethods; /* NOLINT(performance-no-int-to-ptr): it only sheds the const */
}

static void drop_write_lock(sqlite3_file *file)
{
	struct thrifty_index *index = state_of(file);
	if (index->keeps_write_lock)
		index->own->xShmLock(file, WRITE_SLOT, 1, SQLITE_SHM_UNLOCK | SQLITE_SHM_EXCLUSIVE);
	index->keeps_write_lock = false;
}

static int lock_index(sqlite3_file *file, int slot, int count, int flags)
{
	struct thrifty_index *index = state_of(file);
	bool unlocks = flags & SQLITE_SHM_UNLOCK;
	if (slot == WRITE_SLOT && count == 1 && (flags & SQLITE_SHM_EXCLUSIVE) &&
	    (unlocks || index->keeps_write_lock)) {
		index->keeps_write_lock = unlocks;
		return SQLITE_OK;
	}
	if (slot == WRITE_SLOT)
		drop_write_lock(file);
	return index->own->xShmLock(file, slot, count, flags);
}

static int unmap_index(sqlite3_file *file, int removes)
{
	drop_write_lock(file);
	return ((struct thrifty_index *)state_of(file))->own->xShmUnmap(file, removes);
}

/* What it holds belongs to a transaction that is not committed, and that fails with it. */
static int flush_log(sqlite3_file *file)
{
	struct thrifty_log *log = state_of(file);
	int size = log->size;
	log->size = 0;
	return size ? log->own->xWrite(file, log->buffer, size, log->offset) : SQLITE_OK;
}

static bool is_commit_header(const unsigned char *bytes, int size)
{
	static const unsigned char zero[4];
	return size == FRAME_HEADER_BYTES && memcmp(bytes + COMMIT_FIELD_OFFSET, zero, sizeof(zero)) != 0;
}

/* The write of a commit's last page empties the buffer, so a commit is in the file before SQLite announces it. */
static int write_log(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
	struct thrifty_log *log = state_of(file);
	bool ends_commit = log->ends_commit;
	log->ends_commit = is_commit_header(bytes, size);
	log->written = true;
	bool continues = log->size && offset == log->offset + log->size && size <= THRIFT_BUFFER_BYTES - log->size;
	int result = continues ? SQLITE_OK : flush_log(file);
	if (result != SQLITE_OK)
		return result;
	if (!continues && !(log->gathers && size == FRAME_HEADER_BYTES))
		return log->own->xWrite(file, bytes, size, offset);

	if (!continues)
		log->offset = offset;
	memcpy(log->buffer + log->size, bytes, (size_t)size);
	log->size += size;
	return ends_commit ? flush_log(file) : SQLITE_OK;
}

static sqlite3_file *find_file(sqlite3 *db, int which)
{
	sqlite3_file *file = NULL;
	sqlite3_file_control(db, "main", which, &file);
	return file && file->pMethods ? file : NULL;
}

static int note_log_pages(void *thrift, UNUSED sqlite3 *db, UNUSED const char *database, int pages)
{
	((struct thrift *)thrift)->log_pages = pages;
	return SQLITE_OK;
}

void thrift_start(struct thrift *thrift, sqlite3 *db)
{
	sqlite3_file *database = find_file(db, SQLITE_FCNTL_FILE_POINTER);
	sqlite3_file *log = find_file(db, SQLITE_FCNTL_JOURNAL_POINTER);
	if (!database || !log || database->pMethods->iVersion < 2)
		return;

	thrift->index = (struct thrifty_index){.methods = *database->pMethods, .own = database->pMethods};
	thrift->index.methods.xShmLock = lock_index;
	thrift->index.methods.xShmUnmap = unmap_index;
	database->pMethods = &thrift->index.methods;

	thrift->log.methods = *(thrift->log.own = log->pMethods);
	thrift->log.methods.xWrite = write_log;
	log->pMethods = &thrift->log.methods;

	if (sqlite3_prepare_v3(db, "SELECT 1 FROM pool", -1, SQLITE_PREPARE_PERSISTENT, &thrift->reader, NULL) ==
	    SQLITE_OK)
		sqlite3_wal_hook(db, note_log_pages, thrift);
}

void thrift_pause(struct thrift *thrift)
{
	sqlite3_reset(thrift->reader);
}

void thrift_stop(struct thrift *thrift)
{
	sqlite3_finalize(thrift->reader);
	thrift->reader = NULL;
}

void thrift_begin(struct thrift *thrift)
{
	thrift->log.written = false;
}

/* A transaction that has outgrown the cache has frames in the log already, which its commit reads and rewrites. */
void thrift_prepare_commit(struct thrift *thrift)
{
	thrift->log.gathers = !thrift->log.written;
}

void thrift_end(struct thrift *thrift, bool committed)
{
	assert(!committed || !thrift->log.size);
	thrift->log.size = 0;
	thrift->log.gathers = thrift->log.ends_commit = false;
	if (!thrift->reader)
		return;

	/* A checkpoint that fails is tried again after the next commit, as SQLite's own would be. */
	if (thrift->log_pages >= thrift->most_log_pages) {
		thrift_pause(thrift);
		sqlite3_wal_checkpoint_v2(sqlite3_db_handle(thrift->reader), NULL, SQLITE_CHECKPOINT_PASSIVE, NULL,
		                          NULL);
	}
	thrift->log_pages = 0;
	if (!sqlite3_stmt_busy(thrift->reader) && sqlite3_step(thrift->reader) != SQLITE_ROW)
		thrift_pause(thrift);
}
