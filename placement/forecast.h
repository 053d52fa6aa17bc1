/* A vnode's load, the share of a disk's time that it uses: as it was, and as it is expected to be. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FORECAST_STEP_S 60.0
#define FORECAST_HORIZON_STEPS 30 /* the journal's s */
#define FORECAST_TREND_STEPS 15   /* the journal's j */
#define FORECAST_MEAN_STEPS 5     /* a load is the mean of so many steps, or each burst would read as a trend */

#define FORECAST_HORIZON_S (FORECAST_HORIZON_STEPS * FORECAST_STEP_S)

/* The latest steps' loads, newest first. Starts as {0}. */
struct load_history {
	float loads[FORECAST_TREND_STEPS + FORECAST_MEAN_STEPS];
};

struct forecast {
	double load;         /* load(v, t) */
	double earlier_load; /* load(v, t − j) */
};

/* How long an access keeps a disk of `bandwidth` bytes a second busy. */
double forecast_service_s(int64_t bytes, bool seeks, double bandwidth);

/* Adds `steps` steps that had `load`. */
void forecast_record(struct load_history *history, double load, size_t steps);

struct forecast forecast_make(const struct load_history *history);

/* The load expected `step` steps from now. */
double forecast_at(const struct forecast *forecast, int step);
