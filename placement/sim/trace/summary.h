/* What `lullsim trace` prints. */
#pragma once

#include "placement/sim/trace/compare.h"
#include "placement/sim/trace/reader.h"

struct summary {
	const char *name; /* of the trace */
	const struct trace *trace;
	const struct reading *reading;
	const struct shape *shape;
	const struct comparison *comparison;
};

/* Each returns 0 or -ENOMEM. */
int summary_print_table(const struct summary *summary, FILE *out);
int summary_print_json(const struct summary *summary, FILE *out);

/* Adds a note to `reading` for each thing that could make the figures mislead. */
int summary_add_caveats(const struct summary *summary, struct reading *reading);

/* Names each unreadable line on standard error, the first few with their causes. */
void summary_warn_of_lines(const char *name, const struct reading *reading);
void summary_warn_of_notes(const char *name, const struct reading *reading);
