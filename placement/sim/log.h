/* A run's loads, first placement and moves as CSV. Every function accepts a NULL log, and then does nothing. */
#pragma once

#include "placement/sim/pool.h"
#include "placement/sim/workload.h"

struct log;

/* A time for which a move ran at one pace. */
struct log_stretch {
	size_t vnode;
	size_t from;
	size_t to;
	double start_s;
	double end_s;
	double share;
	double bytes;
};

/* Makes the directory if need be. Close the log after a failure too. */
int log_open(struct log **out, const char *directory, const struct pool *pool, struct error *error);
/* Frees the log, and reports the first error that any write had. */
int log_close(struct log *log, struct error *error);

/* Writes the disks and vnodes that have come, and the disks that have gone, since it was last called. */
void log_members(struct log *log, const struct pool *pool, double time_s);
/* Call it at every step, before the step is run. */
void log_loads(struct log *log, const struct workload_span *span);
/* `outcome` is what became of the move then: completed, preempted, continued or unfinished. */
void log_move(struct log *log, const struct log_stretch *stretch, const char *outcome);
