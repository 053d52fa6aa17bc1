#include "fs/catalog/reserve.h"

#include "fs/catalog/sql.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#define RESERVE_NAME "reserve"
#define MOST_BYTES (8 * MIB)
/* Of a very small filesystem it takes no more than this part. */
#define SIZE_DIVISOR 8
/* What it takes to open the catalog, and for the log of a few deletions. */
#define WORKING_BYTES (512 * KIB)

static int open_reserve(int dir_fd, int flags)
{
	return openat(dir_fd, RESERVE_NAME, O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC | flags, 0600);
}

static int64_t available_bytes(const struct statvfs *space)
{
	return (int64_t)((geteuid() ? space->f_bavail : space->f_bfree) * space->f_frsize);
}

/* The file's size stays 0, so that a backup has nothing to copy. */
static bool take_space(const struct catalog *catalog)
{
	AUTO_CLOSE int fd = open_reserve(catalog->dir_fd, O_CREAT);
	struct statvfs space;
	struct stat held;
	if (fd < 0 || fstatvfs(fd, &space) || fstat(fd, &held))
		return errno != ENOSPC && errno != EDQUOT;

	int64_t wanted_bytes = MIN(MOST_BYTES, (int64_t)(space.f_blocks * space.f_frsize / SIZE_DIVISOR));
	int64_t held_bytes = held.st_blocks * 512;
	int64_t bytes = MIN(wanted_bytes, held_bytes + available_bytes(&space) - WORKING_BYTES);
	/* A filesystem that cannot reserve space has to do without. */
	if (bytes > held_bytes && fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, bytes))
		return errno != ENOSPC && errno != EDQUOT;
	return MAX(bytes, held_bytes) >= wanted_bytes;
}

/* The log is emptied when it has taken half of the space that it has or could get. */
static void fit_log(struct catalog *catalog)
{
	struct statvfs space;
	struct stat log;
	if (fstatvfs(catalog->dir_fd, &space) || fstat(catalog->wal_fd, &log))
		return;
	sql_limit_log(catalog, (available_bytes(&space) + log.st_size) / 2);
}

bool reserve_fill(struct catalog *catalog)
{
	CATALOG_GUARD(catalog);
	bool whole = take_space(catalog);
	fit_log(catalog);
	return whole;
}

/* Synced, since a journalling filesystem gives freed blocks out again only after its next commit. */
static void release(int dir_fd)
{
	AUTO_CLOSE int fd = open_reserve(dir_fd, O_TRUNC);
	if (fd >= 0)
		fsync(fd);
}

bool reserve_spend(struct catalog *catalog)
{
	CATALOG_GUARD(catalog);
	release(catalog->dir_fd);
	thrift_pause(&catalog->thrift);
	/* SQLite syncs the log before it copies from it, and the database before the log starts again. */
	return sqlite3_wal_checkpoint_v2(catalog->db, NULL, SQLITE_CHECKPOINT_RESTART, NULL, NULL) == SQLITE_OK;
}

static bool is_full(int dir_fd)
{
	struct statvfs space;
	return !fstatvfs(dir_fd, &space) && available_bytes(&space) < WORKING_BYTES;
}

bool reserve_is_needed(const struct catalog *catalog)
{
	return is_full(catalog->dir_fd);
}

void reserve_yield_if_full(const char *state_dir)
{
	AUTO_CLOSE int dir_fd = open(state_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (dir_fd >= 0 && is_full(dir_fd))
		release(dir_fd);
}
