/* What clients ask of each vnode. A load is a share of one disk's time. */
#pragma once

#include "placement/sim/scenario.h"

#include <stdint.h>

struct workload;

/* The loads in one span of time, which run in a straight line from its start to its end. */
struct workload_span {
	double start_s;
	double end_s;
	double *first; /* by vnode, those that do not exist yet included */
	double *last;
	bool jumps; /* `first` is not the `last` of the span before */
};

/* `scenario` must outlive it. NULL without memory. */
struct workload *workload_new(const struct scenario *scenario, uint64_t seed);
void workload_free(struct workload *workload);

/* The span that `time_s` is in. Time must not go back. It starts at `time_s` if it is new. */
const struct workload_span *workload_at(struct workload *workload, double time_s);

/* The load of the busiest copy of a single file that the vnode holds. Gives the file, for workload_replicate. */
double workload_busiest_file(const struct workload *workload, size_t vnode, size_t *file);

/* Gives `vnode` a copy of the file. From the next span, which starts at once, the copies share its load equally. */
int workload_replicate(struct workload *workload, size_t file, size_t vnode);
