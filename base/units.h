/* Numbers, sizes and durations as people type and read them. */
#pragma once

#include <stdint.h>
#include <time.h>

/* Each parser returns 0, or -EINVAL and leaves its result alone. None accepts a negative value. */
int units_parse_integer(const char *text, int64_t *value);
int units_parse_number(const char *text, double *value);
/* "4096", "10G", "1.5 GiB" (powers of 1024) or "180MB" (powers of 1000). */
int units_parse_size(const char *text, int64_t *bytes);
/* "90" (seconds), "15m", "1h30m" or "1.5 hours"; the units are ms, s, m, h, d and w, or their names. */
int units_parse_duration(const char *text, double *seconds);

/* A formatted value without blanks. As a temporary it lives to the end of the full expression. */
struct word {
	char text[32];
};

struct word units_integer(int64_t value);
struct word units_decimal(double value, int places);
struct word units_percent(double share);
struct word units_size(int64_t bytes);
struct word units_duration(double seconds);
/* UTC, in ISO 8601. */
struct word units_time(time_t when);
