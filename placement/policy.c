#include "placement/policy.h"

#include "base/array.h"
#include "base/cleanup.h"
#include "base/macros.h"
#include "placement/game.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* Gathering stops at this share of β, so that a little noise does not send a vnode straight back. */
#define GATHER_LIMIT 0.9

struct policy {
	const char *name;
	/* Which of the moves that gain may be made. NULL for none. */
	bool (*admits)(const struct game *game, const struct planned_move *move, bool running);
	enum policy_replicas replicas;
};

static bool paper_admits(UNUSED const struct game *game, UNUSED const struct planned_move *move, UNUSED bool running)
{
	return true;
}

/* Each byte is written, and read back. */
static double clock_time_s(const struct snapshot *snapshot, const struct snapshot_vnode *vnode, size_t to)
{
	return 2 * game_move_s(snapshot, vnode->disk, to, snapshot_diff_bytes(vnode, to));
}

/* A hub that serves replicas stays awake, whatever becomes of its vnodes. */
static bool stays_awake(const struct snapshot_disk *disk)
{
	return disk->solid || (disk->hub && disk->replica_load.load > 0);
}

/*
 * A disk can sleep only when all of its vnodes that are in use have left, and the move keeps both disks
 * spinning until then. That saves
 * energy for as long as both the vnode and the target stay in use, and a load is expected to go on for as long as
 * it has lasted.
 */
static bool gathering_pays(const struct snapshot *snapshot, const struct snapshot_vnode *vnode, size_t to)
{
	double emptying_s = 0;
	double target_streak_s = stays_awake(&snapshot->disks[to]) ? HUGE_VAL : 0;
	for (size_t v = 0; v < snapshot->vnode_count; v++) {
		const struct snapshot_vnode *other = &snapshot->vnodes[v];
		if (other->disk == vnode->disk && other->forecast.load > 0)
			emptying_s += clock_time_s(snapshot, other, to);
		if (other->disk == to)
			target_streak_s = fmax(target_streak_s, other->streak_s);
	}
	double spinning_disks = stays_awake(&snapshot->disks[to]) ? 1 : 2;
	return !stays_awake(&snapshot->disks[vnode->disk]) &&
	       fmin(vnode->streak_s, target_streak_s) >
	               spinning_disks * emptying_s + energy_break_even_s(&snapshot->energy);
}

static bool wlu_admits(const struct game *game, const struct planned_move *move, bool running)
{
	const struct snapshot *snapshot = game->snapshot;
	const struct snapshot_vnode *vnode = &snapshot->vnodes[move->vnode];

	/* Only a shortage of capacity is worth waking a disk for, and only one that is likely to outlast the move. */
	if (move->spreads)
		return running || vnode->streak_s >= fmin(clock_time_s(snapshot, vnode, move->to), FORECAST_HORIZON_S);
	return snapshot->disks[vnode->disk].awake && snapshot->disks[move->to].awake &&
	       game_peak_share(game, move->to, vnode) <= GATHER_LIMIT &&
	       (running || gathering_pays(snapshot, vnode, move->to));
}

static const struct policy policies[] = {
	{"wlu", wlu_admits, POLICY_HOT_REPLICAS},
	{"wlu-paper", paper_admits, POLICY_OVERLOAD_REPLICAS},
	{"static", NULL, POLICY_NO_REPLICAS},
};

const struct policy *policy_find(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(policies); i++)
		if (!strcmp(name, policies[i].name))
			return &policies[i];
	return NULL;
}

const char *policy_name(const struct policy *policy)
{
	return policy->name;
}

enum policy_replicas policy_replicas(const struct policy *policy)
{
	return policy->replicas;
}

static bool usable(const struct snapshot_disk *disk)
{
	return disk->size_bytes > 0 && !disk->claimed;
}

static const struct snapshot_move *find_running(const struct snapshot *snapshot, size_t vnode, size_t to)
{
	for (size_t i = 0; i < snapshot->running_count; i++)
		if (snapshot->running[i].vnode == vnode && snapshot->running[i].to == to)
			return &snapshot->running[i];
	return NULL;
}

/* Fills in `move`, and returns whether it is a candidate. */
static bool evaluate(const struct policy *policy, const struct game *game, struct planned_move *move)
{
	const struct snapshot *snapshot = game->snapshot;
	const struct snapshot_vnode *vnode = &snapshot->vnodes[move->vnode];
	if (move->to == vnode->disk || !usable(&snapshot->disks[move->to]))
		return false;

	move->gain = game_gain(game, vnode, move->to);
	if (move->gain <= 0)
		return false;

	/* A running move fitted when it began, and has since taken some of the room itself. */
	const struct snapshot_move *running = find_running(snapshot, move->vnode, move->to);
	if (!running && !snapshot_fits(snapshot, vnode, move->to))
		return false;

	int64_t diff_bytes = snapshot_diff_bytes(vnode, move->to) - (running ? running->staged_bytes : 0);
	move->priority = move->gain / game_move_s(snapshot, vnode->disk, move->to, diff_bytes);
	move->spreads = game_peak_share(game, vnode->disk, NULL) > 1;
	return policy->admits(game, move, running);
}

static int list_candidates(const struct policy *policy, const struct game *game, struct plan *candidates)
{
	const struct snapshot *snapshot = game->snapshot;
	for (size_t v = 0; v < snapshot->vnode_count; v++) {
		const struct snapshot_vnode *vnode = &snapshot->vnodes[v];
		/* Without load now there is none in the forecast, and nothing to gain. */
		if (vnode->forecast.load <= 0 || vnode->held || !usable(&snapshot->disks[vnode->disk]))
			continue;
		for (size_t to = 0; to < snapshot->disk_count; to++) {
			struct planned_move move = {.vnode = v, .to = to};
			if (evaluate(policy, game, &move) &&
			    ARRAY_APPEND(candidates->moves, candidates->move_count, move))
				return -ENOMEM;
		}
	}
	return 0;
}

static int best_first(const void *left, const void *right)
{
	const struct planned_move *a = left;
	const struct planned_move *b = right;
	if (a->priority != b->priority)
		return a->priority > b->priority ? -1 : 1;
	if (a->vnode != b->vnode)
		return a->vnode < b->vnode ? -1 : 1;
	return (a->to > b->to) - (a->to < b->to);
}

/*
 * Where the protocol of the journal's section 3.4 comes to rest when every disk is a neighbour: each disk takes
 * the best move that its partner has no better use for, and drops the one that it was running.
 */
static int match_disks(const struct snapshot *snapshot, struct plan *plan)
{
	AUTO_FREE bool *taken = calloc(snapshot->disk_count, sizeof(*taken));
	if (!taken)
		return -ENOMEM;

	qsort(plan->moves, plan->move_count, sizeof(*plan->moves), best_first);
	size_t kept = 0;
	for (size_t i = 0; i < plan->move_count; i++) {
		struct planned_move move = plan->moves[i];
		size_t from = snapshot->vnodes[move.vnode].disk;
		if (taken[from] || taken[move.to])
			continue;
		taken[from] = taken[move.to] = true;
		plan->moves[kept++] = move;
	}
	plan->move_count = kept;
	return 0;
}

int policy_plan(const struct policy *policy, const struct snapshot *snapshot, struct plan *plan)
{
	*plan = (struct plan){0};
	if (!policy->admits)
		return 0;

	CLEANUP(game_free) struct game game;
	int err = game_init(&game, snapshot);
	if (!err)
		err = list_candidates(policy, &game, plan);
	if (!err && plan->move_count)
		err = match_disks(snapshot, plan);
	if (err)
		plan_free(plan);
	return err;
}

void plan_free(struct plan *plan)
{
	free(plan->moves);
	*plan = (struct plan){0};
}
