#include "placement/sim/figures.h"

#include "base/json.h"
#include "base/units.h"

#include <inttypes.h>

struct figure {
	const char *key;
	const char *label; /* NULL if it is for JSON only */
	int places;
	double value;
};

struct figures {
	struct figure items[23];
};

static double ratio(double part, double whole)
{
	return whole > 0 ? part / whole : 0;
}

static struct figures work_out(const struct scenario *scenario, const struct outcome *outcome)
{
	const struct tally_sums *sums = &outcome->sums;
	const struct moves_totals *moves = &outcome->moves;
	double watts = energy_used_j(&scenario->energy, &sums->power) / sums->span_s;
	double baseline_watts = energy_used_j(&scenario->energy, &sums->baseline) / sums->span_s;
	double disk_days = (sums->power.active_s + sums->power.standby_s) / DAY_S;
	return (struct figures){{
		{"active_disks", "Active disks", 1, sums->power.active_s / sums->span_s},
		{"baseline_disks", "  in the static baseline", 1, sums->baseline.active_s / sums->span_s},
		{"active_reduction_pct", "  % fewer", 1, 100 * (1 - sums->power.active_s / sums->baseline.active_s)},
		{"modelled_watts", "Modelled watts", 0, watts},
		{"baseline_watts", "  in the static baseline", 0, baseline_watts},
		{"power_reduction_pct", "  % less", 1, 100 * (1 - watts / baseline_watts)},
		{"mean_response_ms", "Mean response, ms", 1, 1000 * ratio(sums->even.sum_s, sums->accesses)},
		{"random_mean_response_ms", "  with random arrivals", 1,
	         1000 * ratio(sums->random.sum_s, sums->accesses)},
		{"max_response_ms", "Worst response, ms", 0, 1000 * sums->even.most_s},
		{"random_max_response_ms", "  with random arrivals", 0, 1000 * sums->random.most_s},
		{"mean_load_pct", "Load of active disks, % of beta", 1,
	         100 * ratio(sums->within_beta_s / scenario->beta, sums->power.active_s)},
		{"mean_use_pct", "  % of all their time", 1, 100 * ratio(sums->served_s, sums->power.active_s)},
		{"overloaded_pct", "  % of that time overloaded", 2,
	         100 * ratio(sums->overloaded_s, sums->power.active_s)},
		{"migrations_per_vnode_day", "Moves per vnode and day", 2, moves->completed / (sums->vnode_s / DAY_S)},
		{"migrations", "  completed", 0, moves->completed},
		{"preempted", "  pre-empted", 0, moves->preempted},
		{"reused_pct", "  % of their bytes reused", 1,
	         100 * ratio(moves->reused_bytes, moves->reused_bytes + moves->copied_bytes)},
		{"bytes_copied", NULL, 0, moves->copied_bytes},
		{"bytes_reused", NULL, 0, moves->reused_bytes},
		{"spin_ups_per_disk_day", "Spin-ups per disk and day", 2, ratio(sums->power.spin_ups, disk_days)},
		{"replicas", "Replicas made", 0, outcome->replicas},
		{"spares_taken", "Spare disks taken", 0, outcome->spares_taken},
		{"disk_wanted_pct", "% of the time short of a disk", 1, 100 * outcome->disk_wanted_s / sums->span_s},
	}};
}

void figures_print(const struct run_config *config, const struct outcome *outcomes, size_t count, FILE *out)
{
	const struct scenario *scenario = config->scenario;
	fprintf(out, "%s, seed %" PRIu64 ": %s counted after %s of warm-up\n\n%-32s", scenario->name, config->seed,
	        units_duration(scenario->duration).text, units_duration(scenario->warm_up).text, "Policy");
	struct figures figures[RUN_POLICIES] = {0};
	for (size_t i = 0; i < count; i++) {
		figures[i] = work_out(scenario, &outcomes[i]);
		fprintf(out, " %11s", outcomes[i].series.name);
	}
	for (size_t row = 0; row < COUNT_OF(figures[0].items); row++) {
		if (!figures[0].items[row].label)
			continue;
		fprintf(out, "\n%-32s", figures[0].items[row].label);
		for (size_t i = 0; i < count; i++)
			fprintf(out, " %11.*f", figures[i].items[row].places, figures[i].items[row].value);
	}
	fputc('\n', out);
}

static json_t *outcome_json(const struct run_config *config, const struct outcome *outcome)
{
	json_t *object = json_pack("{ss ss sI}", "scenario", config->scenario->name, "policy", outcome->series.name,
	                           "seed", (json_int_t)config->seed);
	struct figures figures = work_out(config->scenario, outcome);
	for (size_t i = 0; i < COUNT_OF(figures.items); i++)
		object = json_with_member(object, figures.items[i].key, json_real(figures.items[i].value));
	return json_with_member(object, "parameters", parameters_json(scenario_parameters, config->scenario));
}

int figures_print_json(const struct run_config *config, const struct outcome *outcomes, size_t count, FILE *out)
{
	if (count == 1)
		return json_print(outcome_json(config, outcomes), out);
	json_t *array = json_array();
	for (size_t i = 0; i < count; i++)
		array = json_with_item(array, outcome_json(config, &outcomes[i]));
	return json_print(array, out);
}
