/* One run of a policy on a scenario. */
#pragma once

#include "placement/sim/tally.h"

#define RUN_POLICIES 5
#define RUN_POLICY_NAMES "wlu, wlu-paper, elastic, static or fixed"

struct run_config {
	const struct scenario *scenario;
	const char *policy;
	uint64_t seed;
	const char *log_directory; /* or NULL */
};

/* All but the replicas are of the time that is counted. */
struct outcome {
	struct tally_sums sums;
	struct moves_totals moves;
	double replicas;
	double spares_taken;
	double disk_wanted_s;
	struct series series; /* the caller frees its points */
};

bool run_knows_policy(const char *name);

int run_scenario(const struct run_config *config, struct outcome *outcome, struct error *error);
