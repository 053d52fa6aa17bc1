#include "placement/forecast.h"

#include "base/macros.h"

#include <string.h>

/* A desktop drive's mean seek and half a turn. */
#define SEEK_S 0.012

double forecast_service_s(int64_t bytes, bool seeks, double bandwidth)
{
	return (double)bytes / bandwidth + (seeks ? SEEK_S : 0);
}

void forecast_record(struct load_history *history, double load, size_t steps)
{
	size_t added = MIN(steps, COUNT_OF(history->loads));
	memmove(history->loads + added, history->loads, (COUNT_OF(history->loads) - added) * sizeof(history->loads[0]));
	for (size_t i = 0; i < added; i++)
		history->loads[i] = (float)load;
}

static double mean_load(const struct load_history *history, size_t steps_ago)
{
	double sum = 0;
	for (size_t i = 0; i < FORECAST_MEAN_STEPS; i++)
		sum += (double)history->loads[steps_ago + i];
	return sum / FORECAST_MEAN_STEPS;
}

struct forecast forecast_make(const struct load_history *history)
{
	return (struct forecast){.load = mean_load(history, 0),
	                         .earlier_load = mean_load(history, FORECAST_TREND_STEPS)};
}

/*
 * load_pred(v, i, t) = max(0, load(v, t) + i/j · (load(v, t) − load(v, t − j)))
 * It is per vnode, so that a move does not read as a trend of its two disks.
 */
double forecast_at(const struct forecast *forecast, int step)
{
	double load = forecast->load + (forecast->load - forecast->earlier_load) * step / FORECAST_TREND_STEPS;
	return load > 0 ? load : 0;
}
