#include "fs/engine/power.h"

#include "base/array.h"
#include "base/io.h"
#include "fs/catalog/entries.h"

#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static double asleep_from_s(const struct member *member)
{
	return member->last_access_s + member->engine->config.idle_s;
}

bool power_is_awake(const struct member *member)
{
	return member->disk && engine_now_s(member->engine) < asleep_from_s(member);
}

/* Brings the times in each state up to now, and returns now. Needs the power lock. */
static double account(struct member *member)
{
	double now_s = engine_now_s(member->engine);
	double span_s = now_s - member->accounted_s;
	double active_s = fmin(fmax(asleep_from_s(member) - member->accounted_s, 0), span_s);
	if (member->disk) {
		member->power.active_s += active_s;
		member->power.standby_s += span_s - active_s;
	}
	member->accounted_s = now_s;
	return now_s;
}

/* Returns whether the disk was asleep. */
static bool note_access(struct member *member)
{
	GUARD(&member->engine->power_lock);
	double now_s = account(member);
	bool asleep = now_s >= asleep_from_s(member);
	member->power.spin_ups += asleep;
	member->last_access_s = now_s;
	return asleep;
}

static void name_process(struct wake_report *wake)
{
	char path[64];
	snprintf(path, sizeof(path), "/proc/%d/comm", wake->pid);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t length = fd < 0 ? 0 : io_read_at(fd, wake->process, sizeof(wake->process), 0);
	wake->process[length > 0 ? length - 1 : 0] = '\0'; /* in place of the newline */
}

static void name_file(struct engine *engine, int64_t ino, struct wake_report *wake)
{
	CATALOG_GUARD(engine->catalog);
	AUTO_FREE char *path = NULL;
	if (ino && !entries_path(engine->catalog, ino, NULL, &path))
		snprintf(wake->path, sizeof(wake->path), "%s", path);
}

void power_access(struct member *member, const struct caller *caller, int64_t ino)
{
	if (!note_access(member))
		return;

	struct engine *engine = member->engine;
	struct wake_report wake = {.when = time(NULL),
	                           .disk = member->id,
	                           .pid = caller->pid,
	                           .uid = caller->pid ? caller->uid : getuid(),
	                           .operation = caller->operation};
	name_process(&wake);
	name_file(engine, ino, &wake);

	GUARD(&engine->power_lock);
	engine->wakes[engine->wake_count++ % WAKE_LOG_LENGTH] = wake;
}

int power_report(struct engine *engine, struct report *report)
{
	GUARD(&engine->power_lock);
	for (size_t i = 0; i < engine->member_count; i++) {
		struct member *member = &engine->members[i];
		bool awake = account(member) < asleep_from_s(member);
		report->disks[i].state = !member->disk ? DISK_MISSING : awake ? DISK_ACTIVE : DISK_STANDBY;
		report->disks[i].power = member->power;
	}
	for (uint64_t i = engine->wake_count - MIN(engine->wake_count, WAKE_LOG_LENGTH); i < engine->wake_count; i++)
		if (ARRAY_APPEND(report->wakes, report->wake_count, engine->wakes[i % WAKE_LOG_LENGTH]))
			return -ENOMEM;
	return 0;
}

static int exchange_totals(struct engine *engine, bool save)
{
	int err = 0;
	for (size_t i = 0; !err && i < engine->member_count; i++) {
		struct member *member = &engine->members[i];
		const struct total totals[] = {{"active_s", &member->power.active_s},
		                               {"standby_s", &member->power.standby_s},
		                               {"spin_ups", &member->power.spin_ups},
		                               {0}};
		if (save)
			account(member);
		else
			member->last_access_s = member->accounted_s = engine_now_s(engine);
		err = (save ? map_put_totals : map_get_totals)(engine->catalog, member->id, totals);
	}
	return err;
}

int power_load_totals(struct engine *engine)
{
	CATALOG_GUARD(engine->catalog);
	return exchange_totals(engine, false);
}

int power_save_totals(struct engine *engine)
{
	int err = catalog_begin(engine->catalog);
	return catalog_end(engine->catalog, err ? err : exchange_totals(engine, true));
}
