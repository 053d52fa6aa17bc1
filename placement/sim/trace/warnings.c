#include "placement/sim/trace/warnings.h"

#include "base/units.h"

#include <inttypes.h>
#include <math.h>

#define EXPLAINED_LINES 20

static double longest_gap_s(const struct trace *trace)
{
	double longest_s = 0;
	double last_s = 0;
	for (size_t i = 0; i < trace->access_count; i++) {
		longest_s = fmax(longest_s, trace->accesses[i].time_s - last_s);
		last_s = trace->accesses[i].time_s;
	}
	return fmax(longest_s, trace->span_s - last_s);
}

int warnings_add_caveats(const struct summary *summary, struct reading *reading)
{
	const struct trace *trace = summary->trace;
	double gap_s = longest_gap_s(trace);
	double overflow_bytes = 0;
	double neighbours = 0;
	double period_s = 0;
	uint32_t last_home = 0;
	for (size_t i = 0; i < summary->comparison->count; i++) {
		overflow_bytes = fmax(overflow_bytes, summary->comparison->outcomes[i].totals.overflow_bytes);
		neighbours += summary->comparison->outcomes[i].totals.neighbours;
		period_s = fmax(period_s, summary->comparison->outcomes[i].totals.plan_period_s);
	}
	for (size_t i = 0; i < trace->file_count; i++)
		last_home = MAX(last_home, trace->files[i].home);

	int err = 0;
	if (trace->span_s <= summary->shape->idle_s)
		err = reading_note(reading, "it covers only %s, so no disk gets to sleep",
		                   units_duration(trace->span_s).text);
	if (!err && gap_s > 2 * DAY_S && gap_s > trace->span_s / 4)
		err = reading_note(reading, "it has a gap of %s, which flatters every policy; is a time wrong?",
		                   units_duration(gap_s).text);
	if (!err && reading->lost_count)
		err = reading_note(reading, "it lacks %" PRId64 " accesses that the mount could not record",
		                   reading->lost_count);
	if (!err && summary->shape->homes > 0 && last_home > summary->shape->disks)
		err = reading_note(reading,
		                   "it was recorded on %u disks or more; files of those beyond --disks are placed anew",
		                   last_home);
	if (!err && neighbours > 0 && !trace->listed)
		err = reading_note(
			reading,
			"it names only files that are used, which flatters wlu's fetching of neighbours; --neighbours off gives a cautious figure");
	if (!err && period_s > FORECAST_STEP_S && summary->shape->replan_s <= 0)
		err = reading_note(
			reading,
			"it is long, so moves are planned as seldom as every %s; --replan 1m does as a mount, and is slower",
			units_duration(period_s).text);
	if (!err && overflow_bytes > 0)
		err = reading_note(reading,
		                   "the pool fills up, and %s of its writes would fail; raise --size, or lower --full",
		                   units_size((int64_t)fmin(overflow_bytes, 0x1p62)).text);
	return err;
}

/* As "7, 9-12". */
static void print_line_numbers(const struct unreadable_line *lines, size_t count)
{
	for (size_t first = 0, last; first < count; first = last + 1) {
		for (last = first; last + 1 < count && lines[last + 1].line == lines[last].line + 1;)
			last++;
		fprintf(stderr, "%s%zu", first ? ", " : "", lines[first].line);
		if (last > first)
			fprintf(stderr, "-%zu", lines[last].line);
	}
}

void warnings_print_lines(const char *name, const struct reading *reading)
{
	struct error warning;
	size_t explained = MIN(reading->unreadable_count, EXPLAINED_LINES);
	for (size_t i = 0; i < explained; i++) {
		error_write(&warning, 0, "%s: line %zu: %s", name, reading->unreadable[i].line,
		            reading->unreadable[i].cause);
		error_print(&warning);
	}
	if (reading->unreadable_count == explained)
		return;
	error_write(&warning, 0, "%s: %zu more lines cannot be read (--json has each cause):", name,
	            reading->unreadable_count - explained);
	error_print(&warning);
	print_line_numbers(reading->unreadable + explained, reading->unreadable_count - explained);
	fputc('\n', stderr);
}

void warnings_print_notes(const char *name, const struct reading *reading)
{
	struct error warning;
	for (size_t i = 0; i < reading->note_count; i++) {
		error_write(&warning, 0, "%s: %s", name, reading->notes[i]);
		error_print(&warning);
	}
}
