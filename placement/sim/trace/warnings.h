/* What `lullsim trace` warns of: lines that it cannot read, and figures that could mislead. */
#pragma once

#include "placement/sim/trace/summary.h"

/* Adds a note to `reading` for each thing that could make the figures mislead. Returns 0 or -ENOMEM. */
int warnings_add_caveats(const struct summary *summary, struct reading *reading);

/* Names each unreadable line on standard error, the first few with their causes. */
void warnings_print_lines(const char *name, const struct reading *reading);
void warnings_print_notes(const char *name, const struct reading *reading);
