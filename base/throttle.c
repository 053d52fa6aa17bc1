#include "base/throttle.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct kind {
	uint64_t key;
	double since_s;
	size_t admitted_count; /* 0 if the slot is free */
	uint64_t admitted[THROTTLE_KIND_LINES];
	uint64_t held_count;
	int priority;
	char last_held[THROTTLE_LINE_BYTES];
};

struct throttle {
	throttle_report *report;
	void *context;
	struct kind kinds[THROTTLE_KINDS];
};

/* FNV-1a. */
static uint64_t hash(const char *text, bool with_digits)
{
	uint64_t sum = 0xcbf29ce484222325;
	for (const unsigned char *at = (const unsigned char *)text; *at; at++)
		if (with_digits || !isdigit(*at))
			sum = (sum ^ *at) * 0x100000001b3;
	return sum;
}

struct throttle *throttle_new(throttle_report *report, void *context)
{
	struct throttle *throttle = calloc(1, sizeof(*throttle));
	if (throttle) {
		throttle->report = report;
		throttle->context = context;
	}
	return throttle;
}

static void end_period(const struct throttle *throttle, struct kind *kind)
{
	if (kind->held_count)
		throttle->report(throttle->context, kind->priority, kind->held_count, kind->last_held);
	kind->admitted_count = kind->held_count = 0;
}

void throttle_expire(struct throttle *throttle, double now_s)
{
	for (struct kind *kind = throttle->kinds; kind < throttle->kinds + THROTTLE_KINDS; kind++)
		if (kind->admitted_count && now_s >= kind->since_s + THROTTLE_PERIOD_S)
			end_period(throttle, kind);
}

/* A new kind always gets a slot: that of the kind that has been quietest. */
static struct kind *find_kind(struct throttle *throttle, uint64_t key, double now_s)
{
	struct kind *quietest = throttle->kinds;
	for (struct kind *kind = throttle->kinds; kind < throttle->kinds + THROTTLE_KINDS; kind++) {
		if (kind->admitted_count && kind->key == key)
			return kind;
		if (kind->admitted_count < quietest->admitted_count)
			quietest = kind;
	}
	end_period(throttle, quietest);
	quietest->key = key;
	quietest->since_s = now_s;
	return quietest;
}

bool throttle_admit(struct throttle *throttle, double now_s, int priority, const char *format, const char *line)
{
	throttle_expire(throttle, now_s);
	struct kind *kind = find_kind(throttle, hash(strcmp(format, "%s") ? format : line, false), now_s);
	uint64_t digest = hash(line, true);
	size_t same_count = 0;
	for (size_t i = 0; i < kind->admitted_count; i++)
		same_count += kind->admitted[i] == digest;
	if (same_count < THROTTLE_SAME_LINES && kind->admitted_count < THROTTLE_KIND_LINES) {
		kind->admitted[kind->admitted_count++] = digest;
		return true;
	}
	kind->held_count++;
	kind->priority = priority;
	snprintf(kind->last_held, sizeof(kind->last_held), "%s", line);
	return false;
}

void throttle_free(struct throttle *throttle)
{
	if (throttle)
		throttle_expire(throttle, HUGE_VAL);
	free(throttle);
}
