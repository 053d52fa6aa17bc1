/* When each disk spun: one row of SVG for each, over a shared axis. Text stays outside, so that it is never scaled. */
#include "fs/mount/report/review.h"

#include "base/text.h"

#include <math.h>

/* Of a row, in SVG's units. */
#define WIDTH 10000
#define MOST_TICKS 8
#define MOST_ROOMY_DISKS 16
#define TOP_OVER_MEAN 5
/* Disks are accounted a moment apart, so their sum can be a little above their number. */
#define SLACK_DISKS 0.01

struct chart {
	const struct review *review;
	FILE *out;
	double from_s;
	double length_s;
	struct tick {
		double x;
		struct word label;
	} ticks[MOST_TICKS + 2];
	size_t tick_count;
};

static double x_of(const struct chart *chart, double time_s)
{
	return WIDTH * fmin(fmax((time_s - chart->from_s) / chart->length_s, 0), 1);
}

/* Ticks fall on round times of the local day, also across a change to or from summer time. */
static void place_ticks(struct chart *chart)
{
	static const int spacings_min[] = {1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440};
	size_t choice = 0;
	while (choice + 1 < COUNT_OF(spacings_min) && 60.0 * spacings_min[choice] * MOST_TICKS < chart->length_s)
		choice++;

	time_t end = (time_t)(chart->from_s + chart->length_s);
	time_t stride = (time_t)60 * MIN(spacings_min[choice], 15);
	for (time_t at = roundup((time_t)ceil(chart->from_s), stride); at < end; at += stride) {
		struct tm parts;
		if (chart->tick_count == COUNT_OF(chart->ticks) || !localtime_r(&at, &parts))
			return;
		int minute = 60 * parts.tm_hour + parts.tm_min;
		if (minute % spacings_min[choice])
			continue;
		struct tick *tick = &chart->ticks[chart->tick_count++];
		tick->x = x_of(chart, (double)at);
		strftime(tick->label.text, sizeof(tick->label.text), minute ? "%H:%M" : "%a %d", &parts);
	}
}

static void print_axis(const struct chart *chart)
{
	fputs("<div></div><div class=axis>", chart->out);
	for (size_t i = 0; i < chart->tick_count; i++)
		fprintf(chart->out, "<span style=\"left:%.2f%%\">%s</span>", 100 * chart->ticks[i].x / WIDTH,
		        chart->ticks[i].label.text);
	fputs("</div><div class=share>mean</div>\n", chart->out);
}

static void print_spans(const struct chart *chart, const char *style, const struct span_list *spans)
{
	fprintf(chart->out, "<path class=%s d=\"", style);
	for (size_t i = 0; i < spans->count; i++) {
		double left = round(x_of(chart, spans->items[i].from_s));
		double width = fmax(round(x_of(chart, spans->items[i].to_s)) - left, 1);
		fprintf(chart->out, "M%.0f 0h%.0fv1h-%.0fz", left, width, width);
	}
	fputs("\"/>", chart->out);
}

static void begin_row(const struct chart *chart, const char *style)
{
	fprintf(chart->out, "<svg class=\"%s\" viewBox=\"0 0 %d 1\" preserveAspectRatio=none aria-hidden=true>", style,
	        WIDTH);
}

static void end_row(const struct chart *chart)
{
	fputs("<path class=tick d=\"", chart->out);
	for (size_t i = 0; i < chart->tick_count; i++)
		fprintf(chart->out, "M%.0f 0v1", chart->ticks[i].x);
	fputs("\"/></svg>", chart->out);
}

/* The mean number of rotating disks that spun in these steps, while the pool was mounted. */
static double count_spinning(const struct review *review, int64_t first_step, int64_t end_step)
{
	const struct week_track *mounts = week_find_track(review->week, WEEK_MOUNT_TRACK);
	double mounted_ms = 0;
	double active_ms = 0;
	for (int64_t step = first_step; mounts && step < MIN(end_step, week_last_step(review->week) + 1); step++) {
		size_t slot = week_slot(step, WEEK_STEPS);
		mounted_ms += mounts->steps[slot].active_ms;
		for (size_t i = 0; i < review->report->disk_count; i++)
			if (review->disks[i].track && !review->disks[i].report->solid)
				active_ms += review->disks[i].track->steps[slot].active_ms;
	}
	return mounted_ms > 0 ? active_ms / mounted_ms : 0;
}

static void print_total(const struct chart *chart)
{
	const struct review *review = chart->review;
	int64_t stride = chart->length_s > 2 * DAY_S ? WEEK_HOUR_STEPS / 2 : 1;
	double peak = 1;
	for (int64_t step = review->first_step; step <= week_last_step(review->week); step += stride)
		peak = fmax(peak, ceil(count_spinning(review, step, step + stride) - SLACK_DISKS));
	/* Every disk spins at a mount, and that must not flatten the rest. */
	double mean = review_per_second(review, review->totals.active_s);
	double most = fmin(peak, fmax(ceil(TOP_OVER_MEAN * mean), TOP_OVER_MEAN));

	fprintf(chart->out, "<div class=name>Disks spinning,<br>0 to %.0f%s</div>", most,
	        most < peak ? " or more" : "");
	begin_row(chart, "row total");
	print_spans(chart, "standby", &review->mounted);
	fputs("<path class=active d=\"M0 1", chart->out);
	for (int64_t step = review->first_step; step <= week_last_step(review->week); step += stride)
		fprintf(chart->out, "V%.3fH%.0f", fmax(1 - count_spinning(review, step, step + stride) / most, 0),
		        x_of(chart, review->shift_s + (double)(step + stride) * WEEK_STEP_S));
	fputs("V1z\"/>", chart->out);
	end_row(chart);
	fprintf(chart->out, "<div class=share>%.1f</div>\n", mean);
}

static void print_disk(const struct chart *chart, const struct review_disk *disk)
{
	fputs("<div class=name title=\"", chart->out);
	text_write_html(chart->out, disk->report->path);
	fprintf(chart->out, "\"><b>%d</b><span><bdi>", disk->report->id);
	text_write_html(chart->out, disk->report->path);
	fputs("</bdi></span></div>", chart->out);

	begin_row(chart, "row");
	print_spans(chart, "absent", &chart->review->mounted);
	print_spans(chart, "standby", &disk->present);
	print_spans(chart, disk->report->solid ? "solid" : "active", &disk->spinning);
	end_row(chart);
	double present_s = disk->totals.active_s + disk->totals.standby_s;
	if (disk->report->solid || present_s <= 0)
		fprintf(chart->out, "<div class=share>%s</div>\n", disk->report->solid ? "SSD" : "-");
	else
		fprintf(chart->out, "<div class=share>%.0f%%</div>\n", 100 * disk->totals.active_s / present_s);
}

void review_chart(const struct review *review, FILE *out)
{
	struct chart chart = {.review = review,
	                      .out = out,
	                      .length_s = fmax(review->period.to_s - review->period.from_s, WEEK_STEP_S)};
	chart.from_s = review->period.to_s - chart.length_s;
	place_ticks(&chart);

	bool dense = review->report->disk_count > MOST_ROOMY_DISKS;
	fputs("<p class=legend><span><i class=active></i>spinning</span><span><i class=standby></i>standby</span>"
	      "<span><i class=absent></i>missing, or not in the pool</span>"
	      "<span><i class=row></i>pool not mounted</span></p>\n",
	      out);
	fprintf(out, "<div class=\"chart%s\">\n", dense ? " dense" : "");
	print_axis(&chart);
	print_total(&chart);
	for (size_t i = 0; i < review->report->disk_count; i++)
		print_disk(&chart, &review->disks[i]);
	if (dense)
		print_axis(&chart);
	fputs("</div>\n", out);
}
