/* Policies: pure functions from a snapshot of the pool to the moves that should be running. */
#pragma once

#include "placement/snapshot.h"

#define POLICY_DEFAULT "wlu"
#define POLICY_NAMES "wlu, wlu-paper or static"
#define POLICY_DEFAULT_BETA 0.9

struct policy;

/* Which single files get a further copy. */
enum policy_replicas {
	POLICY_NO_REPLICAS,
	POLICY_OVERLOAD_REPLICAS, /* those that overload a disk */
	POLICY_HOT_REPLICAS,      /* also those that keep a disk awake */
};

struct planned_move {
	size_t vnode;
	size_t to;
	double gain;     /* in the vnode's payoff, and so in the global function */
	double priority; /* Mig_eval: the gain over the time that the move takes */
	bool spreads;    /* it relieves a disk that is expected to overload; otherwise it gathers */
};

struct plan {
	struct planned_move *moves; /* best first; no two share a disk */
	size_t move_count;
};

/* NULL if there is no such policy. */
const struct policy *policy_find(const char *name);
const char *policy_name(const struct policy *policy);
enum policy_replicas policy_replicas(const struct policy *policy);

/* A running move that is not in the plan is pre-empted. Returns 0 or -ENOMEM. */
int policy_plan(const struct policy *policy, const struct snapshot *snapshot, struct plan *plan);
void plan_free(struct plan *plan);
