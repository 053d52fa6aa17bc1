/* Making a file's contents durable. */
#include "base/log.h"
#include "fs/engine/contents.h"
#include "fs/engine/file.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <string.h>

/* What it takes to sync a copy without holding its file's lock. */
struct sync_job {
	int fd; /* -1 if there is nothing to sync */
	const struct member *member;
	struct copy row;
	uint64_t change_count;
};

static int prepare(struct file *file, const struct caller *caller, struct sync_job *job)
{
	*job = (struct sync_job){.fd = -1, .change_count = file->change_count};
	if (file->synced_count >= file->change_count || file->copy_count != 1)
		return 0;

	struct file_copy *copy = &file->copies[0];
	int fd = file_access_copy(file, copy, caller);
	if (fd >= 0)
		fd = check_fd(fcntl(fd, F_DUPFD_CLOEXEC, 0));
	if (fd < 0)
		return fd;
	job->fd = fd;
	job->member = copy->member;
	job->row = copy->row;
	return 0;
}

/* If the file leaves this copy meanwhile, the transfer has synced the same changes on the new one. */
static int perform(struct file *file, const struct sync_job *job)
{
	if (job->fd < 0)
		return 0;
	int err = backing_sync(job->fd);
	close(job->fd);
	if (!err && file->synced_entry_id != job->row.id)
		err = disk_sync_vnode(job->member->disk, file->vnode->id);
	if (err) {
		/* The kernel reports a failed write-back once, and this caller may be the mover. */
		file->sync_err = err;
		file->unsyncable_id = job->row.id;
		file_record_suspicion(file->engine, &job->row);
		log_line(LOG_ERR, "cannot sync inode %" PRId64 " on disk %s: %s", file->ino, job->member->path,
		         strerror(-err));
		return err;
	}

	file->synced_entry_id = job->row.id;
	uint64_t seen = file->synced_count;
	while (seen < job->change_count && !atomic_compare_exchange_weak(&file->synced_count, &seen, job->change_count))
		continue;
	return 0;
}

int file_sync_contents_locked(struct file *file, const struct caller *caller)
{
	struct sync_job job;
	int err = prepare(file, caller, &job);
	return err ? err : perform(file, &job);
}

int file_sync_contents(struct file *file, const struct caller *caller)
{
	struct sync_job job;
	file_lock(file, false);
	int err = prepare(file, caller, &job);
	file_unlock(&file);
	return err ? err : perform(file, &job);
}

int engine_sync_file(struct engine *engine, const struct caller *caller, struct file *file)
{
	int err = file_sync_contents(file, caller);
	int earlier_err = atomic_exchange(&file->sync_err, 0);
	if (!err)
		err = earlier_err;
	if (!err)
		err = file_flush(file);
	return err ? err : catalog_sync(engine->catalog);
}
