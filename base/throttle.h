/*
 * Decides which lines of a flood reach the log. Lines of one kind share an allowance, so that a flood hides no line of
 * another kind; and a line that only repeats itself uses little of it. The caller keeps the time and the lock.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define THROTTLE_PERIOD_S 60
#define THROTTLE_SAME_LINES 5
#define THROTTLE_KIND_LINES 200
#define THROTTLE_KINDS 64
#define THROTTLE_LINE_BYTES 1024

struct throttle;

/* Is told how many lines of a kind were held back in a period, and the last of them. */
typedef void throttle_report(void *context, int priority, uint64_t count, const char *last);

/* NULL without memory. */
struct throttle *throttle_new(throttle_report *report, void *context);

/* Whether to log `line`. Its kind is its printf `format` or, if that is only "%s", its text without the numbers. */
bool throttle_admit(struct throttle *throttle, double now_s, int priority, const char *format, const char *line);

/* Reports the periods that are over. */
void throttle_expire(struct throttle *throttle, double now_s);

/* Reports all that is left, and frees the throttle. Accepts NULL. */
void throttle_free(struct throttle *throttle);
