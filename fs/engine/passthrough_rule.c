#include "fs/engine/passthrough_rule.h"

#include "fs/engine/load.h"
#include "fs/engine/members.h"
#include "fs/engine/passthrough.h"
#include "fs/engine/power.h"
#include "fs/engine/redirect.h"
#include "fs/engine/space.h"
#include "placement/access.h"

#include <fcntl.h>

/* A file that is read in less than a seek, or in a few requests, gains nothing. */
#define LEAST_FILE_S 0.01
#define LEAST_FILE_BYTES MIB
#define MOST_FILES 4
#define MOST_LOAD 0.5
/* A writer must take this long to fill the disk: two looks of its keeper. */
#define LEAST_ROOM_S 10.0
/* A hub that has served nobody twice for so many idle times has nothing to lose by being replaced. */
#define FORSAKEN_IDLE_TIMES 6

static int64_t seven_eighths(int64_t bytes)
{
	return bytes - bytes / 8;
}

static int64_t free_bytes(const struct member *member)
{
	struct disk_space space;
	return disk_get_space(member->disk, &space) ? 0 : space.available_bytes;
}

/*
 * The handle may be used for days, and keep its disk awake. That costs nothing on the hub, so one rotating disk at a
 * time has such handles, and only the hub or one that can become it for free.
 */
static bool may_stay_awake(const struct member *member)
{
	const struct engine *engine = member->engine;
	if (member->solid)
		return true;
	/* A disk that a program has to wake is never stopped under such a handle, used or not. */
	if (engine->config->drive.method == DRIVE_EXEC)
		return false;
	for (size_t i = 0; i < engine->member_count; i++) {
		const struct member *other = &engine->members[i];
		if (other != member && !other->solid && other->passthrough_count)
			return false;
	}
	const struct member *hub = engine->hub;
	return hub == member ||
	       (!engine->has_pins && !(hub && hub->solid) &&
	        engine_now_s(engine) - engine->hub_revisited_s > FORSAKEN_IDLE_TIMES * engine->config->idle_s);
}

/* An open that is followed by nothing must not make the next one find the disk in use. */
static bool is_in_use(const struct member *member)
{
	double used_s = fmax(member->last_client_s, member->woken_s);
	return member->solid ||
	       engine_now_s(member->engine) - used_s < ACCESS_LIVELY_SHARE * member->engine->config->idle_s;
}

/* The handle's load shows only in the device's counters, and no move can take it elsewhere. */
static bool can_bear_load(const struct member *member)
{
	return load_shows_in_counters(member) && member->passthrough_count < MOST_FILES && member->load < MOST_LOAD;
}

/* The file cannot be carried off a full disk, so no other may have much more room. */
static bool has_most_room(const struct member *member)
{
	const struct engine *engine = member->engine;
	int64_t bytes = free_bytes(member);
	if ((double)bytes < LEAST_ROOM_S * (double)engine->config->bandwidth || passthrough_promised_bytes(member))
		return false;
	for (size_t i = 0; i < engine->member_count; i++) {
		const struct member *other = &engine->members[i];
		if (other != member && member_takes_data(other) && !space_is_shared(member, other) &&
		    seven_eighths(space_room_bytes(other)) > bytes)
			return false;
	}
	return true;
}

static bool suits_file(const struct file *file, const struct opening *opening)
{
	/* A log is written now and then for good. The others would cost a sync of the catalog for each new file. */
	if (opening->creates)
		return (opening->flags & (O_ACCMODE | O_APPEND | O_DSYNC)) == O_WRONLY;
	/* With a second copy a read can go on when a disk fails, or move on when it could sleep. */
	if (file->copy_count != 1 || file->size < LEAST_FILE_BYTES ||
	    (double)file->size < LEAST_FILE_S * (double)file->engine->config->bandwidth)
		return false;
	/* To open a file for writing must not cost it its checksum. */
	return !opening_writes(opening) || (!file->copies[0].row.digest.known && !(opening->flags & O_APPEND));
}

static struct member *find_disk(const struct file *file, bool writes)
{
	if (!file->copy_count)
		return writes && !file->size ? redirect_choose_disk(file, 0) : NULL;
	const struct file_copy *copy = writes ? file_choose_copy_to_change(file) : file_choose_copy_to_read(file);
	return copy && !copy->suspect ? copy->member : NULL;
}

bool passthrough_is_wanted(struct file *file, const struct opening *opening)
{
	enum passthrough_mode mode = file->engine->passthrough;
	bool writes = opening_writes(opening);
	if (file->lost_end || file_is_unresolved(file) || (mode == PASSTHROUGH_AUTO && !suits_file(file, opening)))
		return false;

	const struct member *member = find_disk(file, writes);
	if (!member || !power_is_awake(member) || !member_takes_data(member) || !disk_is_local(member->disk))
		return false;
	/* Even a reader keeps the file on its disk, for any writer that joins it. */
	return mode == PASSTHROUGH_ON ||
	       (!file->vnode->moving_to && is_in_use(member) && may_stay_awake(member) && can_bear_load(member) &&
	        (writes ? has_most_room(member) : space_is_ample(member, file->bytes)));
}

int64_t passthrough_promise(const struct file *file)
{
	bool promises = file->engine->passthrough == PASSTHROUGH_AUTO;
	return promises ? file->bytes + seven_eighths(free_bytes(file->passthrough->member)) : 0;
}
