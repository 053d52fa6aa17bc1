#include "placement/sim/workload.h"

#include "base/array.h"
#include "placement/sim/common/random.h"

#include <math.h>
#include <stdlib.h>

/* So many of the most popular files, for each vnode, are dealt out one by one. The rest are spread evenly. */
#define DEALT_FILES 50
/* A file is followed by itself if it could come to this load. */
#define HOT_LOAD 0.02
#define NOON_S (DAY_S / 2)

enum rhythm {
	USUAL,
	SHIFTED,
	STEEP,
	RHYTHMS,
};

struct source {
	double weight; /* its load at midnight */
	double boost;  /* a factor on that, and on its hot files */
	double noise;  /* at the span's first knot and its last, in standard deviations */
	double next_noise;
	enum rhythm rhythm;
};

struct hot_file {
	size_t vnode; /* whose rhythm and noise it has */
	double weight;
	double copies;
};

struct hot_copy {
	size_t file;
	size_t vnode;
	size_t next; /* of the same vnode, as in `first_copies` */
};

struct workload {
	const struct scenario *scenario;
	struct random random;
	uint64_t day_seed;
	struct source *sources;
	size_t count;
	struct hot_file *files;
	size_t file_count;
	struct hot_copy *copies;
	size_t copy_count;
	size_t *first_copies; /* by vnode: an index in `copies` plus one, or 0 if it holds no hot file */
	double *factors;      /* by vnode: its load over its weight, as last worked out */
	struct workload_span span;
	double surge;
	size_t present;
	bool replicated;
};

/* Σ r^−α for r from `from` + 1 to `to`, by the midpoint rule. */
static double zipf_tail(double alpha, double from, double to)
{
	if (fabs(alpha - 1) < 1e-9)
		return log((to + 0.5) / (from + 0.5));
	return (pow(to + 0.5, 1 - alpha) - pow(from + 0.5, 1 - alpha)) / (1 - alpha);
}

static int add_copy(struct workload *workload, size_t file, size_t vnode)
{
	struct hot_copy copy = {.file = file, .vnode = vnode, .next = workload->first_copies[vnode]};
	if (ARRAY_APPEND(workload->copies, workload->copy_count, copy))
		return -ENOMEM;
	workload->first_copies[vnode] = workload->copy_count;
	workload->files[file].copies++;
	return 0;
}

/* The file of rank r has the weight r^−α. Vnodes that come with growth have only the even part. */
static int deal_files(struct workload *workload)
{
	const struct scenario *scenario = workload->scenario;
	size_t dealt = scenario->zipf > 0 ? (size_t)fmin(scenario->files, DEALT_FILES * scenario->vnodes) : 0;
	double tail = zipf_tail(scenario->zipf, (double)dealt, scenario->files);
	double total = tail;
	for (size_t rank = 1; rank <= dealt; rank++)
		total += pow((double)rank, -scenario->zipf);
	double unit = scenario->load / scenario->disk_rate / total;

	for (size_t v = 0; v < workload->count; v++)
		workload->sources[v].weight = unit * ((double)v < scenario->vnodes ? tail : total) / scenario->vnodes;
	double most_factor =
		fmax(scenario->peak_ratio, scenario->steep > 0 ? scenario->steep_ratio : 0) * fmax(scenario->surge, 1);
	for (size_t rank = 1; rank <= dealt; rank++) {
		struct hot_file file = {.vnode = random_below(&workload->random, (size_t)scenario->vnodes),
		                        .weight = unit * pow((double)rank, -scenario->zipf)};
		if (file.weight * most_factor < HOT_LOAD)
			workload->sources[file.vnode].weight += file.weight;
		else if (ARRAY_APPEND(workload->files, workload->file_count, file) ||
		         add_copy(workload, workload->file_count - 1, file.vnode))
			return -ENOMEM;
	}
	return 0;
}

static void choose_rhythms(struct workload *workload)
{
	const struct scenario *scenario = workload->scenario;
	for (size_t v = 0; v < workload->count; v++) {
		struct source *source = &workload->sources[v];
		double draw = random_uniform(&workload->random);
		source->rhythm = draw < scenario->shifted                     ? SHIFTED
		                 : draw < scenario->shifted + scenario->steep ? STEEP
		                                                              : USUAL;
		source->next_noise = random_normal(&workload->random);
		source->boost = (scenario_is_among(v, scenario->busy) ? scenario->busy_ratio : 1) /
		                (1 + scenario->busy * (scenario->busy_ratio - 1));
	}
}

struct workload *workload_new(const struct scenario *scenario, uint64_t seed)
{
	struct workload *workload = malloc(sizeof(*workload));
	if (!workload)
		return NULL;
	size_t count = scenario_vnodes(scenario, scenario_end_s(scenario));
	*workload = (struct workload){
		.scenario = scenario,
		.random = {seed},
		.day_seed = ~seed,
		.count = count,
		.sources = calloc(count, sizeof(*workload->sources)),
		.first_copies = calloc(count, sizeof(*workload->first_copies)),
		.factors = calloc(count, sizeof(*workload->factors)),
		.span = {.first = calloc(count, sizeof(double)), .last = calloc(count, sizeof(double))}};
	if (!workload->sources || !workload->first_copies || !workload->factors || !workload->span.first ||
	    !workload->span.last || deal_files(workload)) {
		workload_free(workload);
		return NULL;
	}
	choose_rhythms(workload);
	return workload;
}

void workload_free(struct workload *workload)
{
	if (!workload)
		return;
	free(workload->sources);
	free(workload->files);
	free(workload->copies);
	free(workload->first_copies);
	free(workload->factors);
	free(workload->span.first);
	free(workload->span.last);
	free(workload);
}

/* The load over that at midnight. It rises in a straight line to the day's peak, and falls in another. */
static double daily_factor(const struct workload *workload, double peak_ratio, double time_s)
{
	const struct scenario *scenario = workload->scenario;
	double day = floor(time_s / DAY_S);
	bool weekend = fmod(day, 7) >= 5;
	struct random random = {workload->day_seed + (uint64_t)day * 1000003};
	double peak = peak_ratio * (weekend ? scenario->weekend : 1) *
	              (1 + scenario->day_noise * (2 * random_uniform(&random) - 1));
	double peak_s = NOON_S + (weekend ? scenario->weekend_shift : 0);
	double since_s = time_s - day * DAY_S;
	return 1 + (peak - 1) * (since_s < peak_s ? since_s / peak_s : (DAY_S - since_s) / (DAY_S - peak_s));
}

/* `along` says how far `time_s` is from one knot to the next. */
static void work_out(struct workload *workload, double time_s, double along, double *loads)
{
	const struct scenario *scenario = workload->scenario;
	double usual_ratio = (scenario->peak_ratio - scenario->steep * scenario->steep_ratio) / (1 - scenario->steep);
	const double rhythms[RHYTHMS] = {[USUAL] = daily_factor(workload, usual_ratio, time_s),
	                                 [SHIFTED] = daily_factor(workload, usual_ratio, time_s + NOON_S),
	                                 [STEEP] = daily_factor(workload, scenario->steep_ratio, time_s)};
	for (size_t v = 0; v < workload->count; v++) {
		const struct source *source = &workload->sources[v];
		double factor = v < workload->present ? rhythms[source->rhythm] * source->boost * workload->surge : 0;
		if (scenario->noise > 0) {
			double noise = source->noise + along * (source->next_noise - source->noise);
			factor *= exp(scenario->noise * (noise - scenario->noise / 2));
		}
		workload->factors[v] = factor;
		loads[v] = source->weight * factor;
	}
	for (size_t i = 0; i < workload->copy_count; i++) {
		const struct hot_file *file = &workload->files[workload->copies[i].file];
		loads[workload->copies[i].vnode] += file->weight * workload->factors[file->vnode] / file->copies;
	}
}

/* Each vnode's noise is an Ornstein–Uhlenbeck process with variance 1. */
static void advance_noise(struct workload *workload)
{
	double kept = exp(-SCENARIO_KNOT_S / workload->scenario->noise_time);
	for (size_t v = 0; v < workload->count && workload->scenario->noise > 0; v++) {
		struct source *source = &workload->sources[v];
		source->noise = source->next_noise;
		source->next_noise = kept * source->noise + sqrt(1 - kept * kept) * random_normal(&workload->random);
	}
}

const struct workload_span *workload_at(struct workload *workload, double time_s)
{
	const struct scenario *scenario = workload->scenario;
	struct workload_span *span = &workload->span;
	bool surges = time_s >= scenario->surge_at && time_s < scenario->surge_at + scenario->surge_length;
	double surge = surges ? scenario->surge : 1;
	size_t present = scenario_vnodes(scenario, time_s);
	bool jumps = workload->replicated || surge != workload->surge || present != workload->present;
	if (time_s < span->end_s && !jumps)
		return span;

	if (time_s >= span->end_s)
		advance_noise(workload);
	workload->replicated = false;
	workload->surge = surge;
	workload->present = present;
	span->jumps = jumps;
	span->start_s = time_s;
	span->end_s = (floor(time_s / SCENARIO_KNOT_S) + 1) * SCENARIO_KNOT_S;
	work_out(workload, span->end_s, 1, span->last);
	work_out(workload, time_s, 1 - (span->end_s - time_s) / SCENARIO_KNOT_S, span->first);
	return span;
}

double workload_busiest_file(const struct workload *workload, size_t vnode, size_t *file)
{
	double most = 0;
	for (size_t i = workload->first_copies[vnode]; i; i = workload->copies[i - 1].next) {
		const struct hot_file *hot = &workload->files[workload->copies[i - 1].file];
		double load = hot->weight * workload->factors[hot->vnode] / hot->copies;
		if (load > most) {
			most = load;
			*file = workload->copies[i - 1].file;
		}
	}
	return most;
}

int workload_replicate(struct workload *workload, size_t file, size_t vnode)
{
	workload->replicated = true;
	return add_copy(workload, file, vnode);
}
