/* Choosing among a file's current copies, getting at one, and giving one up. */
#include "base/log.h"
#include "fs/engine/load.h"
#include "fs/engine/members.h"
#include "fs/engine/pins.h"
#include "fs/engine/power.h"
#include "fs/engine/vnodes.h"
#include "placement/access.h"

#include <stdatomic.h>
#include <string.h>

struct file_copy *file_copy_on(const struct file *file, const struct member *member)
{
	for (size_t i = 0; i < file->copy_count; i++)
		if (file->copies[i].member == member)
			return &file->copies[i];
	return NULL;
}

/* `favourite` may be NULL. */
static struct file_copy *choose(const struct file *file, const struct member *favourite)
{
	const struct member *destination = vnode_destination(file->vnode);
	struct file_copy *best = NULL;
	int best_rank = -1;
	for (size_t i = 0; i < file->copy_count; i++) {
		const struct member *member = file->copies[i].member;
		if (!member->disk)
			continue;
		int rank = access_rank((struct access_choice){.sound = !file->copies[i].suspect,
		                                              .awake = power_is_awake(member),
		                                              .favourite = member == favourite,
		                                              .destination = member == destination,
		                                              .home = member == file->vnode->home});
		if (rank > best_rank) {
			best = &file->copies[i];
			best_rank = rank;
		}
	}
	return best;
}

struct file_copy *file_choose_copy(const struct file *file)
{
	/* A write elsewhere would make a pinned file's copy on the hub stale. */
	bool pinned = file->copy_count > 1 && !file->vnode->moving_to && pins_cover(file->engine, file->ino);
	return choose(file, pinned ? file->engine->hub : NULL);
}

struct file_copy *file_choose_copy_to_read(const struct file *file)
{
	/* Reads of a vnode that the game has placed stay there, or no move could take load off the hub. */
	const struct engine *engine = file->engine;
	bool gathers = engine->has_pins || (engine->config.replicas == POLICY_HOT_REPLICAS && !file->vnode->placed);
	struct file_copy *best = choose(file, gathers ? engine->hub : NULL);
	if (file->copy_count < 2 || !best || load_backlog_s(best->member) < ACCESS_SHARING_BACKLOG_S)
		return best;

	for (size_t i = 0; i < file->copy_count; i++) {
		struct file_copy *copy = &file->copies[i];
		if (!copy->suspect && power_is_awake(copy->member) &&
		    load_backlog_s(copy->member) < load_backlog_s(best->member))
			best = copy;
	}
	return best;
}

int file_access_copy(struct file *file, struct file_copy *copy, const struct caller *caller)
{
	if (!copy || !copy->member->disk)
		return -EIO;
	power_access(copy->member, caller, file->ino);
	if (copy->fd >= 0)
		return copy->fd;

	struct backing_name name = backing_name_of(&copy->row);
	int fd = backing_open(copy->member->disk, &name);
	if (fd < 0)
		return fd == -EMFILE || fd == -ENFILE || fd == -ENOMEM ? fd : file_report_damage(copy, fd);

	/* Readers share the lock, so another may have been first. */
	int none = -1;
	if (!atomic_compare_exchange_strong(&copy->fd, &none, fd))
		close(fd);
	return copy->fd;
}

int file_access_whole_copy(struct file *file, struct file_copy *copy, const struct caller *caller)
{
	int fd = copy ? file_access_copy(file, copy, caller) : -EIO;
	if (fd < 0)
		return fd;
	struct backing_status status;
	int err = backing_stat(fd, &status);
	if (!err && status.size != file->size)
		err = -ENODATA;
	return err ? file_report_damage(copy, err) : fd;
}

/* Each failure makes a copy suspect, and so the next choice another. */
int file_access_best_copy(struct file *file, struct file_copy **copy, const struct caller *caller)
{
	for (;;) {
		*copy = file_choose_copy(file);
		bool last_resort = !*copy || (*copy)->suspect;
		int fd = file_access_whole_copy(file, *copy, caller);
		if (fd != -EIO || last_resort)
			return fd;
	}
}

int file_report_damage(struct file_copy *copy, int err)
{
	const char *cause = err == -ENODATA   ? "it does not have the file's size"
	                    : err == -EBADMSG ? "it does not match its checksum"
	                                      : strerror(-err);
	log_line(LOG_ERR, "cannot use %s/%s: %s", copy->member->path, engine_copy_path(&copy->row).text, cause);
	member_note_failure(copy->member, err);

	if (!atomic_exchange(&copy->suspect, true))
		file_record_suspicion(copy->member->engine, &copy->row);
	return -EIO;
}

void file_record_suspicion(struct engine *engine, const struct copy *row)
{
	int err = catalog_begin(engine->catalog);
	catalog_end(engine->catalog, err ? err : ledger_suspect(engine->catalog, row));
}

/* One on a sleeping disk is taken on trust: looking would cost a wake for every eviction. */
static bool seems_sound(struct file *file, struct file_copy *copy)
{
	if (!copy->member->disk || copy->suspect || member_is_failing(copy->member))
		return false;
	return !power_is_lively(copy->member) ||
	       file_access_whole_copy(file, copy, &(struct caller){.operation = "clean-up"}) >= 0;
}

int file_discard_copy(struct file *file, const struct file_copy *copy)
{
	bool has_other = false;
	for (size_t i = 0; !has_other && i < file->copy_count; i++)
		has_other = &file->copies[i] != copy && seems_sound(file, &file->copies[i]);
	if (!has_other)
		return -EBUSY;

	struct copy row = copy->row;
	row.state = COPY_STALE;
	row.unsettled = COPY_SETTLED;
	int err = catalog_begin(file->engine->catalog);
	return file_end_transaction(file, err ? err : ledger_put(file->engine->catalog, &row));
}
