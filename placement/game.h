/*
 * The potential game of Hasebe, Sawada and Kato (2016), section 3.3. Vnodes are the players and disks their
 * strategies. Payoffs follow the Wonderful Life Utility, so a move changes the global function by exactly the
 * change in the mover's payoff.
 */
#pragma once

#include "placement/snapshot.h"

struct game_curve {
	double at[FORECAST_HORIZON_STEPS + 1];
};

struct game {
	const struct snapshot *snapshot;
	double penalty;           /* the journal's c */
	struct game_curve *loads; /* load_pred of each disk */
};

/* `snapshot` must outlive the game, unchanged. Returns 0 or -ENOMEM. */
int game_init(struct game *game, const struct snapshot *snapshot);
void game_free(struct game *game);

/* G, the global function. */
double game_global(const struct game *game);

/* What `vnode` gains in payoff by a move to `disk`. A difference within the rounding error is 0. */
double game_gain(const struct game *game, const struct snapshot_vnode *vnode, size_t disk);

/* The highest forecast load of `disk`, with `guest` on it unless that is NULL, as a share of β · cap_load. */
double game_peak_share(const struct game *game, size_t disk, const struct snapshot_vnode *guest);

/* Mig_time: how long it takes to copy `diff_bytes` between two disks. */
double game_move_s(const struct snapshot *snapshot, size_t from, size_t to, int64_t diff_bytes);

/* bw(p): the bytes a second that a move may read from or write to a disk. */
double game_move_bandwidth(double beta, double bandwidth);
