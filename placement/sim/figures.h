/* The figures of a run, as a table or as JSON. */
#pragma once

#include "placement/sim/run.h"

/* A column for each outcome. */
void figures_print(const struct run_config *config, const struct outcome *outcomes, size_t count, FILE *out);

/* An object for one outcome, and an array for several. Returns 0 or -ENOMEM. */
int figures_print_json(const struct run_config *config, const struct outcome *outcomes, size_t count, FILE *out);
