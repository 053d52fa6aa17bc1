#include "fs/engine/redirect.h"

#include "fs/engine/members.h"
#include "fs/engine/pins.h"
#include "fs/engine/power.h"
#include "fs/engine/space.h"
#include "fs/engine/survey.h"
#include "fs/engine/vnodes.h"

#include <math.h>

/* An SSD keeps this share of itself for hot files. */
#define SOLID_KEPT_SHARE 0.15
/* Other things being equal, the disk that has the hot files is the one that stays awake. */
#define HUB_WILLINGNESS 0.5

static bool takes_writes(const struct member *member)
{
	return member && member->disk && !member_is_failing(member);
}

static bool can_take(const struct member *member, int64_t bytes)
{
	return takes_writes(member) && space_room_bytes(member) >= bytes;
}

static double free_share(const struct member *member)
{
	return (double)space_room_bytes(member) / (double)MAX(member->size_bytes, 1);
}

/* With `host`, only another disk that will not be the next to sleep. */
static struct member *choose_awake(struct engine *engine, const struct member *host, int64_t bytes)
{
	struct member *best = NULL;
	double best_index = -HUGE_VAL;
	for (size_t i = 0; i < engine->member_count; i++) {
		struct member *member = &engine->members[i];
		bool stays = member == engine->hub ||
		             engine_now_s(engine) - member->last_client_s < engine->config.idle_s / 2;
		if (member == host || (host && !stays) || !power_is_awake(member) || !can_take(member, bytes) ||
		    (member->solid && free_share(member) < SOLID_KEPT_SHARE))
			continue;
		double index =
			governor_redirect_index(free_share(member), power_duty(member), member->redirected_files) +
			(member == engine->hub ? HUB_WILLINGNESS : 0);
		if (index > best_index) {
			best = member;
			best_index = index;
		}
	}
	return best;
}

/* Goes by a new survey, since the room that the last one left behind may be out of date. */
static struct member *choose_roomiest(struct engine *engine, const struct member *full, int64_t bytes)
{
	CLEANUP(survey_free) struct survey survey;
	if (survey_take(engine, &survey))
		return NULL;

	const struct snapshot_disk *disks = survey.snapshot.disks;
	size_t best = SIZE_MAX;
	for (size_t i = 0; i < engine->member_count; i++) {
		const struct member *member = &engine->members[i];
		bool eligible = takes_writes(member) && !(full && space_is_shared(full, member)) &&
		                survey.usage[i].available_bytes >= bytes;
		if (eligible && (best == SIZE_MAX || disks[i].room_bytes > disks[best].room_bytes))
			best = i;
	}
	return best == SIZE_MAX ? NULL : &engine->members[best];
}

struct member *redirect_choose_disk(const struct file *file, int64_t bytes)
{
	struct engine *engine = file->engine;
	struct member *home = vnode_destination(file->vnode);
	struct member *hub = engine->hub;
	bool redirects = engine->config.redirect;

	if (hub && !file->vnode->moving_to && (hub->solid || engine->has_pins) && can_take(hub, bytes) &&
	    ((redirects && hub->solid && free_share(hub) >= SOLID_KEPT_SHARE) || pins_cover(engine, file->ino)))
		return hub;
	if ((!redirects || power_is_awake(home)) && can_take(home, bytes))
		return home;
	struct member *awake = choose_awake(engine, NULL, bytes);
	if (awake)
		return awake;

	/* Some disk has to wake. The hub is the one that the next access is the most likely to need too. */
	if (redirects && can_take(hub, bytes) && !hub->solid)
		return hub;
	if (can_take(home, bytes))
		return home;
	struct member *roomiest = choose_roomiest(engine, NULL, 0);
	return takes_writes(home) && (!roomiest || space_is_shared(home, roomiest)) ? home : roomiest;
}

struct member *redirect_choose_overflow(const struct member *full, int64_t bytes)
{
	return choose_roomiest(full->engine, full, bytes);
}

struct member *redirect_choose_heir(const struct member *host, int64_t bytes)
{
	return choose_awake(host->engine, host, bytes);
}

bool redirect_holds_any(const struct member *member)
{
	CATALOG_GUARD(member->engine->catalog);
	CLEANUP(copy_list_free) struct copy_list copies = {0};
	return !ledger_list_redirected(member->engine->catalog, member->id, 1, &copies) && copies.count;
}
