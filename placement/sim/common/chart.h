/* SVG charts of what the policies did over time. */
#pragma once

#include "base/error.h"
#include "placement/sim/common/series.h"

/*
 * Writes active-disks.svg, response-time.svg and moves.svg into `directory`, which it makes if need be. Each has a
 * line for each of `series`, whose points are in order of time. An interval whose response time is 0 had no request,
 * and is left out of that chart. Long series are thinned, so that the files stay small.
 */
int chart_write(const char *directory, const char *title, const struct series *series, size_t count,
                struct error *error);
