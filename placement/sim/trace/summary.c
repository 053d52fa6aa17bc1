#include "placement/sim/trace/summary.h"

#include "base/json.h"
#include "base/table.h"
#include "base/text.h"
#include "base/units.h"

#include <math.h>

struct figures {
	double active_disks;
	double active_reduction_pct;
	double watts;
	double power_reduction_pct;
	double spin_ups;
	double spin_ups_per_day;
	double delayed_pct;
	double mean_response_ms;
	double migrations_per_vnode_day;
};

static struct figures figures_of(const struct outcome *outcome, const struct shape *shape)
{
	struct power_totals sum = {0};
	for (size_t i = 0; i < outcome->disk_count; i++)
		energy_add_totals(&sum, &outcome->disks[i]);
	double used_j = energy_used_j(&shape->energy, &sum);
	double days = outcome->span_s / DAY_S;
	double accesses = fmax(outcome->totals.accesses, 1);
	return (struct figures){
		.active_disks = sum.active_s / outcome->span_s,
		.active_reduction_pct = 100 * sum.standby_s / (sum.active_s + sum.standby_s),
		.watts = used_j / outcome->span_s,
		.power_reduction_pct = 100 * (1 - used_j / energy_always_on_j(&shape->energy, &sum)),
		.spin_ups = sum.spin_ups,
		.spin_ups_per_day = sum.spin_ups / days,
		.delayed_pct = 100 * outcome->totals.delayed / accesses,
		.mean_response_ms = 1000 * outcome->totals.response_s / accesses,
		.migrations_per_vnode_day = outcome->totals.moves / fmax((double)outcome->vnode_count, 1) / days,
	};
}

static struct word milliseconds(double value_ms)
{
	struct word word;
	snprintf(word.text, sizeof(word.text), value_ms < 10000 ? "%.0fms" : "%.1fs",
	         value_ms < 10000 ? value_ms : value_ms / 1000);
	return word;
}

static void print_heading(const struct summary *summary, FILE *out)
{
	const struct trace *trace = summary->trace;
	const struct reading *reading = summary->reading;
	const struct shape *shape = summary->shape;
	fputs("Trace: ", out);
	text_write(out, summary->name, TEXT_LINE);
	fprintf(out, "\n       %zu reads and %zu writes over %s; %zu files", trace->read_count, trace->write_count,
	        units_duration(trace->span_s).text, trace->file_count);
	if (reading->diskless_count)
		fprintf(out, "; lines that need no disk: %zu", reading->diskless_count);
	if (reading->unreadable_count)
		fprintf(out, "; unreadable lines: %zu", reading->unreadable_count);
	fprintf(out, "\nPool:  %g x %s, %.0f%% full, standby after %s", shape->disks,
	        units_size((int64_t)shape->size_bytes).text, 100 * shape->full, units_duration(shape->idle_s).text);
	if (shape->warm_up_s > 0)
		fprintf(out, "; the first %s not counted", units_duration(shape->warm_up_s).text);
	fputs("\n\n", out);
}

int summary_print_table(const struct summary *summary, FILE *out)
{
	print_heading(summary, out);
	struct table table = {.align = "lrrrrrrrrr"};
	TABLE_ROW(&table, "POLICY", "SPINNING", "WATTS", "SAVED", "SPIN-UPS/DAY", "DELAYED", "MEAN", "WORST", "MOVES",
	          "COPIED");
	for (size_t i = 0; i < summary->comparison->count; i++) {
		const struct outcome *outcome = &summary->comparison->outcomes[i];
		const struct replay_totals *totals = &outcome->totals;
		struct figures figures = figures_of(outcome, summary->shape);
		double copied_bytes = totals->moved_bytes + totals->replica_bytes + totals->returned_bytes;
		TABLE_ROW(&table, outcome->setup->name, units_decimal(figures.active_disks, 2).text,
		          units_decimal(figures.watts, 1).text, units_percent(figures.power_reduction_pct / 100).text,
		          units_decimal(figures.spin_ups_per_day, 1).text,
		          units_percent(figures.delayed_pct / 100).text, milliseconds(figures.mean_response_ms).text,
		          milliseconds(1000 * totals->max_response_s).text, units_decimal(totals->moves, 0).text,
		          units_size((int64_t)fmin(copied_bytes, 0x1p62)).text);
	}
	int err = table_finish(&table, out);
	fputs("\nSPINNING is the mean number of disks. WATTS are modelled, and SAVED is against always on.\n"
	      "DELAYED accesses waited for a disk to start. MEAN and WORST are response times.\n",
	      out);
	return err;
}

static json_t *disks_json(const struct outcome *outcome)
{
	json_t *disks = json_array();
	for (size_t i = 0; i < outcome->disk_count; i++) {
		const struct power_totals *power = &outcome->disks[i];
		disks = json_with_item(disks, json_pack("{sf sf sI}", "active_s", power->active_s, "standby_s",
		                                        power->standby_s, "spin_ups", (json_int_t)power->spin_ups));
	}
	return disks;
}

static json_t *outcome_json(const struct outcome *outcome, const struct shape *shape)
{
	static const char *const replicas[] = {
		[POLICY_NO_REPLICAS] = "off", [POLICY_OVERLOAD_REPLICAS] = "overload", [POLICY_HOT_REPLICAS] = "hot"};
	const struct setup *setup = outcome->setup;
	const struct replay_totals *totals = &outcome->totals;
	struct figures figures = figures_of(outcome, shape);
	const struct {
		const char *key;
		double value;
		bool whole;
	} numbers[] = {
		{"active_reduction_pct", figures.active_reduction_pct, false},
		{"power_reduction_pct", figures.power_reduction_pct, false},
		{"mean_response_ms", figures.mean_response_ms, false},
		{"max_response_ms", 1000 * totals->max_response_s, false},
		{"migrations_per_vnode_day", figures.migrations_per_vnode_day, false},
		{"mean_active_disks", figures.active_disks, false},
		{"modelled_watts", figures.watts, false},
		{"spin_ups_per_day", figures.spin_ups_per_day, false},
		{"delayed_pct", figures.delayed_pct, false},
		{"counted_s", outcome->span_s, false},
		{"plan_period_s", totals->plan_period_s, false},
		{"accesses", totals->accesses, true},
		{"spin_ups", figures.spin_ups, true},
		{"vnodes", (double)outcome->vnode_count, true},
		{"migrations", totals->moves, true},
		{"preempted_migrations", totals->preempted_moves, true},
		{"moved_bytes", totals->moved_bytes, true},
		{"reused_bytes", totals->reused_bytes, true},
		{"replicas_made", totals->replicas, true},
		{"neighbours_fetched", totals->neighbours, true},
		{"replica_bytes", totals->replica_bytes, true},
		{"redirected_files", totals->redirected_files, true},
		{"returned_bytes", totals->returned_bytes, true},
		{"stale_copies", totals->stale_copies, true},
		{"evicted_copies", totals->evicted_copies, true},
		{"overflow_bytes", totals->overflow_bytes, true},
	};

	const char *spin_down = setup->always_on                             ? "never"
	                        : setup->plain_timer || shape->governor <= 0 ? "timer"
	                                                                     : "index";
	json_t *object = json_pack("{ss ss ss ss ss}", "name", setup->name, "policy", setup->policy, "spindown",
	                           spin_down, "redirect",
	                           !setup->redirect      ? "off"
	                           : shape->hand_off > 0 ? "awake"
	                                                 : "on",
	                           "replicas", replicas[setup->replicas]);
	for (size_t i = 0; i < COUNT_OF(numbers); i++)
		object = json_with_member(object, numbers[i].key,
		                          numbers[i].whole ? json_integer(llround(fmin(numbers[i].value, 0x1p62)))
		                                           : json_real(numbers[i].value));
	return json_with_member(object, "disks", disks_json(outcome));
}

static json_t *trace_json(const struct summary *summary)
{
	const struct trace *trace = summary->trace;
	const struct reading *reading = summary->reading;
	json_t *lines = json_array();
	for (size_t i = 0; i < reading->unreadable_count; i++) {
		json_t *line = json_pack("{sI}", "line", (json_int_t)reading->unreadable[i].line);
		lines = json_with_item(lines, json_with_name(line, "cause", reading->unreadable[i].cause));
	}
	json_t *object = json_pack("{ss sI sI sI sI sf sf sI sI so}", "format", reading->format, "lines",
	                           (json_int_t)reading->line_count, "reads", (json_int_t)trace->read_count, "writes",
	                           (json_int_t)trace->write_count, "files", (json_int_t)trace->file_count, "start_s",
	                           trace->start_s, "span_s", trace->span_s, "diskless_lines",
	                           (json_int_t)reading->diskless_count, "lost_accesses",
	                           (json_int_t)reading->lost_count, "unreadable_lines", lines);
	return json_with_name(object, "name", summary->name);
}

int summary_print_json(const struct summary *summary, FILE *out)
{
	json_t *rows = json_array();
	json_t *notes = json_array();
	for (size_t i = 0; i < summary->comparison->count; i++)
		rows = json_with_item(rows, outcome_json(&summary->comparison->outcomes[i], summary->shape));
	for (size_t i = 0; i < summary->reading->note_count; i++)
		notes = json_with_item(notes, json_string(summary->reading->notes[i]));
	json_t *pool = json_with_name(parameters_json(shape_parameters, summary->shape), "hash",
	                              ring_key_name(summary->shape->hash));
	return json_print(json_pack("{so so so so}", "trace", trace_json(summary), "parameters", pool, "notes", notes,
	                            "policies", rows),
	                  out);
}
