/* A report as text for people, as JSON, and as metrics for Prometheus. */
#pragma once

#include "base/json.h"
#include "fs/catalog/inodes.h"
#include "fs/engine/admin.h"

#include <stdio.h>

typedef int renderer(const struct report *report, FILE *out);

renderer render_summary, render_disks, render_vnodes, render_moves, render_ledger, render_energy, render_wakes,
	render_config, render_status, render_json, render_wakes_json, render_metrics;

/* Takes a report and renders it. `text` ends with a NUL that its size leaves out; it is set only on success. */
int render_pool(struct engine *engine, renderer *render, struct blob *text);

json_t *render_move_json(const struct move_report *move);

void render_scrub(const struct engine *engine, const struct scrub_report *report, FILE *out);
json_t *render_scrub_json(const struct engine *engine, const struct scrub_report *report);
json_t *render_scrub_progress_json(const struct scrub_progress *progress);
/* For the summary. It prints nothing for a pool that was never scrubbed. */
void render_scrub_line(const struct report *report, FILE *out);

const char *render_disk_state(enum disk_state state);
const char *render_disk_health(enum disk_health health);
const char *render_move_reason(enum move_reason reason);
/* "running", "done", "pre-empted" or "failed". */
const char *render_move_state(const struct move_report *move);
/* The model is one of rotating disks, so an SSD among them counts for nothing. */
struct power_totals render_modelled_totals(const struct disk_report *disk);
double render_modelled_j(const struct report *report, const struct disk_report *disk);
size_t render_count_disks(const struct report *report, enum disk_state state);
size_t render_count_running(const struct report *report);
