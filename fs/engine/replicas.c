#include "fs/engine/replicas.h"

#include "base/log.h"
#include "fs/catalog/entries.h"
#include "fs/catalog/hints.h"
#include "fs/engine/copier.h"
#include "fs/engine/load.h"
#include "fs/engine/members.h"
#include "fs/engine/pins.h"
#include "fs/engine/power.h"
#include "fs/engine/space.h"
#include "placement/game.h"

#include <math.h>
#include <string.h>

#define VISITS_AT_ONCE 256
/* A file has come back at least once with this heat. */
#define PROVEN_HEAT 1.5
/* The game has had about an hour to move the file's vnode when the file has this heat. */
#define PATIENCE_HEAT 12.0
/* A place with more names than this is not looked through for neighbours. */
#define MOST_NEIGHBOURS 16384
#define BUSIEST_FILES 4

/* One round of copying to the hub. */
struct round {
	struct engine *engine;
	struct member *hub;
	struct replica_terms terms;
	struct copier copier;
	double refused_heat; /* there is no room for a file with this heat or less */
	int err;
};

/* Only clearly colder copies give way, so that two files cannot keep displacing each other. */
static bool find_room(struct round *round, int64_t bytes, double heat)
{
	if (space_is_ample(round->hub, bytes))
		return true;
	if (heat > round->refused_heat && space_room_bytes(round->hub) >= bytes) {
		space_reclaim(round->hub, bytes, heat / 2);
		if (space_is_ample(round->hub, bytes))
			return true;
		round->refused_heat = heat;
	}
	if (heat >= PROVEN_HEAT && bytes <= round->hub->size_bytes / 4)
		round->engine->room_wanted = true;
	return false;
}

static bool fetch(struct round *round, int64_t ino, int64_t bytes, double heat, bool replaces)
{
	if (round->err || !power_is_awake(round->hub) || !find_room(round, bytes, heat))
		return false;
	round->err = copier_add(&round->copier, ino, replaces);
	return !round->err;
}

struct candidate {
	bool on_hub;
	bool source_awake;
	int64_t bytes;
	struct vnode *vnode;
	int64_t vnode_bytes;
};

static int examine(struct round *round, int64_t ino, struct candidate *candidate)
{
	CLEANUP(file_drop) struct file *file = NULL;
	int err = file_get(round->engine, ino, &file);
	if (err)
		return err;

	FILE_TRY_GUARD(file, false);
	if (!locked)
		return -ETIMEDOUT;
	const struct file_copy *source = file_choose_copy(file);
	*candidate = (struct candidate){.on_hub = file_copy_on(file, round->hub),
	                                .source_awake = source && power_is_awake(source->member),
	                                .bytes = file->bytes,
	                                .vnode = file->vnode};
	if (candidate->on_hub)
		return 0;

	CATALOG_GUARD(round->engine->catalog);
	struct vnode_row vnode = {0};
	err = map_get_vnode(round->engine->catalog, file->vnode->id, &vnode);
	candidate->vnode_bytes = vnode.bytes;
	return err;
}

/* A single file is copied where moving its whole vnode would not pay. */
static bool is_left_to_the_game(const struct round *round, const struct candidate *candidate, double heat)
{
	const struct engine_config *config = &round->engine->config;
	double move_s = (double)candidate->vnode_bytes / game_move_bandwidth(config->beta, (double)config->bandwidth);
	return candidate->vnode->placed ||
	       (candidate->vnode->busy && move_s < FORECAST_HORIZON_S && heat < PATIENCE_HEAT);
}

/* Returns whether the visit was a first one to a file that the hub lacked, and may foretell others near it. */
static bool follow_visit(struct round *round, const struct heat_visit *visit)
{
	struct candidate candidate;
	if (examine(round, visit->ino, &candidate) || candidate.on_hub || !candidate.source_awake)
		return false;
	if (pins_cover(round->engine, visit->ino)) {
		fetch(round, visit->ino, candidate.bytes, HUGE_VAL, visit->writes);
		return false;
	}
	if (round->engine->config.replicas != POLICY_HOT_REPLICAS ||
	    is_left_to_the_game(round, &candidate, visit->heat))
		return false;

	/* A file that is being written leaves no copy behind, or its next write would go there again. */
	if (replica_gain_j(&round->terms, replica_expected_visits(visit), candidate.bytes) > 0)
		fetch(round, visit->ino, candidate.bytes, visit->heat, visit->writes);
	return visit->from_start && visit->heat < PROVEN_HEAT;
}

/* Adds `amount` to the inode's heat, but to no more than `limit`, and returns the heat. */
static double warm(struct engine *engine, int64_t ino, double amount, double limit)
{
	GUARD(&engine->heat_lock);
	double now_s = engine_now_s(engine);
	double heat = heat_get(engine->heat, ino, now_s);
	heat = fmax(heat, fmin(heat + amount, limit));
	heat_set(engine->heat, ino, heat, now_s);
	return heat;
}

static int list_neighbours(struct round *round, int64_t directory, int depth, struct nearby_file **files, size_t *count)
{
	CATALOG_GUARD(round->engine->catalog);
	return hints_list_below(round->engine->catalog, directory, depth, MOST_NEIGHBOURS, round->hub->id, files,
	                        count);
}

/* Fetches what pays of the files down to `depth` below `directory`, from the disks that are spinning anyway. */
static void fetch_neighbours(struct round *round, int64_t directory, int depth, double misses)
{
	AUTO_FREE struct nearby_file *files = NULL;
	size_t count = 0;
	if (!power_is_awake(round->hub) || replica_neighbour_chance(misses, 1, depth == 1) <= 0 ||
	    list_neighbours(round, directory, depth, &files, &count))
		return;

	/* The thread has hot files to attend to as well. The next miss brings the rest. */
	double until_s = engine_now_s(round->engine) + round->terms.idle_s;
	double chance = replica_neighbour_chance(misses, count, depth == 1);
	for (size_t i = 0; i < count && engine_now_s(round->engine) < until_s; i++) {
		const struct member *source = members_find(round->engine, files[i].disk);
		if (source && source != round->hub && power_is_lively(source) &&
		    replica_gain_j(&round->terms, chance, files[i].bytes) > 0 &&
		    fetch(round, files[i].ino, files[i].bytes, chance, false))
			warm(round->engine, files[i].ino, chance, chance);
	}
}

static int find_places(struct engine *engine, int64_t ino, int64_t *directory, int64_t *above)
{
	CATALOG_GUARD(engine->catalog);
	int err = entries_parent(engine->catalog, ino, directory);
	return err ? err : entries_parent(engine->catalog, *directory, above);
}

/* A directory's heat counts its misses, and those of its subdirectories once each. */
static void follow_miss(struct round *round, int64_t ino)
{
	int64_t directory;
	int64_t above;
	if (find_places(round->engine, ino, &directory, &above))
		return;
	double misses = warm(round->engine, directory, 1, HUGE_VAL);
	fetch_neighbours(round, directory, 1, misses);
	if (!round->err)
		round->err = copier_finish(&round->copier);
	if (misses < PROVEN_HEAT && above != directory)
		fetch_neighbours(round, above, 2, warm(round->engine, above, 1, HUGE_VAL));
}

static size_t collect(struct engine *engine, struct heat_visit *visits)
{
	GUARD(&engine->heat_lock);
	return heat_collect(engine->heat, engine_now_s(engine), visits, VISITS_AT_ONCE);
}

static void finish(struct copier *copier, int err)
{
	int finish_err = copier_finish(copier);
	err = err ? err : finish_err;
	if (err && err != -ECANCELED && err != -ENOSPC)
		log_line(LOG_WARNING, "cannot copy hot files to disk %s: %s", copier->target->path, strerror(-err));
}

void replicas_follow_visits(struct engine *engine)
{
	struct heat_visit visits[VISITS_AT_ONCE];
	size_t count = collect(engine, visits);
	const struct engine_config *config = &engine->config;
	struct member *hub = engine->hub;
	if (!count || !hub || member_is_failing(hub) || (config->replicas != POLICY_HOT_REPLICAS && !engine->has_pins))
		return;

	struct round round = {.engine = engine,
	                      .hub = hub,
	                      .terms = {config->energy, config->idle_s, (double)config->bandwidth, power_duty(hub)}};
	copier_init(&round.copier, hub, "replica", COPIER_HURRIES | COPIER_WAKES_NO_SOURCE);

	/* The files themselves come first, and count at once, so that their readers can let go of the disks. */
	bool missed[VISITS_AT_ONCE];
	for (size_t i = 0; i < count; i++)
		missed[i] = follow_visit(&round, &visits[i]);
	for (size_t i = 0; i < count; i++) {
		if (missed[i] && !round.err && !(round.err = copier_finish(&round.copier)))
			follow_miss(&round, visits[i].ino);
	}
	finish(&round.copier, round.err);
}

/* The disk to share a file's reads with, or NULL if it has enough. One that has a copy already is the first choice. */
static struct member *choose_helper(struct file *file, bool may_copy)
{
	struct engine *engine = file->engine;
	double busy_load = engine->config.beta / 2;
	FILE_TRY_GUARD(file, false);
	if (!locked)
		return NULL;

	struct member *best = NULL;
	double best_score = -HUGE_VAL;
	for (size_t i = 0; i < engine->member_count; i++) {
		struct member *member = &engine->members[i];
		const struct file_copy *copy = file_copy_on(file, member);
		if (!member->disk || member_is_failing(member) || member->load >= busy_load || (copy && copy->suspect))
			continue;
		if (copy && power_is_awake(member))
			return NULL;
		double score = (copy ? 4 : 0) + (power_is_awake(member) ? 2 : 0) - member->load;
		if (score > best_score && (copy || (may_copy && space_room_bytes(member) >= file->bytes))) {
			best = member;
			best_score = score;
		}
	}
	return best;
}

/* Returns whether it did anything. */
static bool relieve_reader(struct member *member, const struct heat_reader *reader, bool alone)
{
	struct engine *engine = member->engine;
	CLEANUP(file_drop) struct file *file = NULL;
	if (file_get(engine, reader->ino, &file))
		return false;

	/* One pass through one file is as fast as its reader likes. Lesser files at home are the game's to spread. */
	bool too_hot = reader->rereads && reader->load > engine->config.beta / 2;
	bool guest = file->vnode->home != member && (reader->rereads || !alone);
	struct member *helper = too_hot || guest ? choose_helper(file, too_hot) : NULL;
	if (!helper)
		return false;

	struct copier copier;
	copier_init(&copier, helper, "overload", COPIER_HURRIES);
	power_access(helper, &copier.caller, reader->ino);
	finish(&copier, copier_add(&copier, reader->ino, false));
	return true;
}

void replicas_relieve(struct member *member)
{
	struct engine *engine = member->engine;
	struct heat_reader readers[BUSIEST_FILES];
	pthread_mutex_lock(&engine->heat_lock);
	size_t count = heat_list_readers(engine->heat, member->id, engine_now_s(engine), readers, BUSIEST_FILES);
	pthread_mutex_unlock(&engine->heat_lock);

	for (size_t i = 0; i < count && !relieve_reader(member, &readers[i], count == 1); i++)
		continue;
}
