/* What a run did over time, for charts. */
#pragma once

#include <stddef.h>

struct series_point {
	double time_s; /* of the interval's start */
	double active_disks;
	double mean_response_ms;
	double max_response_ms;
	double moves; /* completed by its end, since the series began */
};

struct series {
	const char *name; /* of the policy */
	struct series_point *points;
	size_t count;
};
