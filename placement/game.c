#include "placement/game.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* The least overload that outweighs any gathering, as a share of a disk's capacity. */
#define LOAD_RESOLUTION 0.01
#define ROUNDING_ERROR 1e-12
/* A move that copies nothing still has to walk the ledger. */
#define LEAST_MOVE_S 1.0

/*
 * c > (s + 1) · Σ cap_load². The journal counts loads in whole accesses, about a hundred to a disk, so the bound
 * is taken in units of that size.
 */
static double overload_penalty(const struct snapshot *snapshot)
{
	double squares = 0;
	double unit = HUGE_VAL;
	for (size_t p = 0; p < snapshot->disk_count; p++) {
		squares += snapshot->disks[p].capacity * snapshot->disks[p].capacity;
		unit = fmin(unit, LOAD_RESOLUTION * snapshot->disks[p].capacity);
	}
	return (FORECAST_HORIZON_STEPS + 1) * squares / (unit * unit) + 1;
}

int game_init(struct game *game, const struct snapshot *snapshot)
{
	*game = (struct game){.snapshot = snapshot, .penalty = overload_penalty(snapshot)};
	game->loads = calloc(snapshot->disk_count + 1, sizeof(*game->loads));
	if (!game->loads)
		return -ENOMEM;

	for (size_t p = 0; p < snapshot->disk_count; p++)
		for (int i = 0; i <= FORECAST_HORIZON_STEPS; i++)
			game->loads[p].at[i] = forecast_at(&snapshot->disks[p].replica_load, i);
	for (size_t v = 0; v < snapshot->vnode_count; v++)
		for (int i = 0; i <= FORECAST_HORIZON_STEPS; i++)
			game->loads[snapshot->vnodes[v].disk].at[i] += forecast_at(&snapshot->vnodes[v].forecast, i);
	return 0;
}

void game_free(struct game *game)
{
	free(game->loads);
}

static double client_capacity(const struct game *game, size_t disk)
{
	return game->snapshot->beta * game->snapshot->disks[disk].capacity;
}

/*
 * One disk's term of G at one step: load² − c · over², where over = max(0, load − β · cap_load).
 * The journal prints over as β · cap_load − load, which would punish idle disks.
 */
static double worth(const struct game *game, size_t disk, double load)
{
	double over = fmax(0, load - client_capacity(game, disk));
	return load * load - game->penalty * over * over;
}

double game_global(const struct game *game)
{
	double sum = 0;
	for (size_t p = 0; p < game->snapshot->disk_count; p++)
		for (int i = 0; i <= FORECAST_HORIZON_STEPS; i++)
			sum += worth(game, p, game->loads[p].at[i]);
	return sum;
}

/* L_v: the worth of `disk` with the vnode, less its worth without. Adds the size of the terms to `magnitude`. */
static double payoff(const struct game *game, const struct snapshot_vnode *vnode, size_t disk, double *magnitude)
{
	double sum = 0;
	for (int i = 0; i <= FORECAST_HORIZON_STEPS; i++) {
		double own = forecast_at(&vnode->forecast, i);
		double others = game->loads[disk].at[i] - (vnode->disk == disk ? own : 0);
		double with = worth(game, disk, others + own);
		sum += with - worth(game, disk, others);
		*magnitude += fabs(with);
	}
	return sum;
}

double game_gain(const struct game *game, const struct snapshot_vnode *vnode, size_t disk)
{
	double magnitude = 0;
	double there = payoff(game, vnode, disk, &magnitude);
	double gain = there - payoff(game, vnode, vnode->disk, &magnitude);
	return fabs(gain) > ROUNDING_ERROR * magnitude ? gain : 0;
}

double game_peak_share(const struct game *game, size_t disk, const struct snapshot_vnode *guest)
{
	double peak = 0;
	for (int i = 0; i <= FORECAST_HORIZON_STEPS; i++)
		peak = fmax(peak, game->loads[disk].at[i] + (guest ? forecast_at(&guest->forecast, i) : 0));
	return peak / client_capacity(game, disk);
}

/* bw(p) = (1 − β) · bandwidth(p) */
double game_move_bandwidth(double beta, double bandwidth)
{
	return (1 - beta) * bandwidth;
}

/* Mig_time = diff / min(bw(from), bw(to)) */
double game_move_s(const struct snapshot *snapshot, size_t from, size_t to, int64_t diff_bytes)
{
	double slower = fmin(snapshot->disks[from].bandwidth, snapshot->disks[to].bandwidth);
	return fmax((double)diff_bytes / game_move_bandwidth(snapshot->beta, slower), LEAST_MOVE_S);
}
