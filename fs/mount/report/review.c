#include "fs/mount/report/review.h"

#include "base/array.h"

#include <math.h>
#include <string.h>

#define DAY_STEPS (24 * (int64_t)WEEK_HOUR_STEPS)
/* Spans that are closer than this are one. */
#define SEAM_S 0.01

static const struct week_step *step_of(const struct week_track *track, int64_t step)
{
	return &track->steps[week_slot(step, WEEK_STEPS)];
}

/* A step says only how much of it was covered. That part goes on from the span before, or else leads to the next. */
static int add_span(const struct review *review, struct span_list *list, int64_t step, double covered_s)
{
	if (covered_s <= 0)
		return 0;
	double start_s = review->shift_s + (double)step * WEEK_STEP_S;
	double end_s = fmin(start_s + WEEK_STEP_S, review->period.to_s);
	struct span *last = list->count ? &list->items[list->count - 1] : NULL;
	if (last && last->to_s > start_s - SEAM_S) {
		last->to_s = fmin(start_s + covered_s, end_s);
		return 0;
	}
	struct span span = {fmax(end_s - covered_s, start_s), end_s};
	return ARRAY_APPEND(list->items, list->count, span);
}

static int review_disk(const struct review *review, struct review_disk *disk)
{
	int err = 0;
	int64_t daily_spin_ups = 0;
	for (int64_t step = review->first_step; disk->track && !err && step <= week_last_step(review->week); step++) {
		const struct week_step *record = step_of(disk->track, step);
		double active_s = record->active_ms / 1000.0;
		double standby_s = record->standby_ms / 1000.0;
		disk->totals.active_s += active_s;
		disk->totals.standby_s += standby_s;
		disk->totals.spin_ups += record->spin_ups;

		daily_spin_ups += record->spin_ups;
		if (step - DAY_STEPS >= review->first_step)
			daily_spin_ups -= step_of(disk->track, step - DAY_STEPS)->spin_ups;
		disk->most_daily_spin_ups = MAX(disk->most_daily_spin_ups, daily_spin_ups);

		err = add_span(review, &disk->present, step, active_s + standby_s);
		if (!err)
			err = add_span(review, &disk->spinning, step, active_s);
	}
	if (!disk->report->solid) {
		disk->used_j = energy_used_j(&disk->report->energy, &disk->totals);
		disk->always_on_j = energy_always_on_j(&disk->report->energy, &disk->totals);
	}
	return err;
}

static int review_mounts(struct review *review)
{
	const struct week_track *track = week_find_track(review->week, WEEK_MOUNT_TRACK);
	int64_t last_step = week_last_step(review->week);
	review->first_step = week_first_step(review->week);
	while (review->first_step < last_step && !(track && step_of(track, review->first_step)->active_ms))
		review->first_step++;

	int err = 0;
	for (int64_t step = review->first_step; track && !err && step <= last_step; step++) {
		double mounted_s = step_of(track, step)->active_ms / 1000.0;
		review->mounted_s += mounted_s;
		err = add_span(review, &review->mounted, step, mounted_s);
	}
	review->period.from_s = review->mounted.count ? review->mounted.items[0].from_s : review->period.to_s;
	return err;
}

static bool is_worse(const struct culprit *a, const struct culprit *b)
{
	return a->total != b->total ? a->total > b->total : strcmp(a->name, b->name) < 0;
}

static void rank_culprits(struct review *review, enum culprit_kind kind)
{
	const struct culprit_list *all = &review->week->culprits[kind];
	const struct culprit **ranks = review->culprits[kind].items;
	size_t *count = &review->culprits[kind].count;
	for (size_t i = 0; i < all->count; i++) {
		size_t rank = *count;
		for (; rank > 0 && is_worse(&all->items[i], ranks[rank - 1]); rank--)
			if (rank < REVIEW_MOST_CULPRITS)
				ranks[rank] = ranks[rank - 1];
		if (rank < REVIEW_MOST_CULPRITS)
			ranks[rank] = &all->items[i];
		*count = MIN(*count + 1, REVIEW_MOST_CULPRITS);
	}
}

int review_make(struct review *review, const struct report *report, const struct week *week, struct tariff tariff,
                time_t now)
{
	*review = (struct review){.report = report,
	                          .week = week,
	                          .tariff = tariff,
	                          .shift_s = (double)now - week->now_s,
	                          .period.to_s = (double)now,
	                          .disks = calloc(report->disk_count + 1, sizeof(*review->disks))};
	int err = review->disks ? review_mounts(review) : -ENOMEM;
	for (size_t i = 0; !err && i < report->disk_count; i++) {
		struct review_disk *disk = &review->disks[i];
		disk->report = &report->disks[i];
		disk->track = week_find_track(week, disk->report->id);
		err = review_disk(review, disk);
		if (disk->report->solid)
			continue;
		review->totals.active_s += disk->totals.active_s;
		review->totals.standby_s += disk->totals.standby_s;
		review->totals.spin_ups += disk->totals.spin_ups;
		review->used_j += disk->used_j;
		review->always_on_j += disk->always_on_j;
	}
	for (enum culprit_kind kind = 0; kind < CULPRIT_KIND_COUNT; kind++)
		rank_culprits(review, kind);
	return err;
}

void review_free(struct review *review)
{
	for (size_t i = 0; review->disks && i < review->report->disk_count; i++) {
		free(review->disks[i].present.items);
		free(review->disks[i].spinning.items);
	}
	free(review->disks);
	free(review->mounted.items);
}

double review_saved_kwh(const struct review *review)
{
	return (review->always_on_j - review->used_j) / JOULES_PER_KWH;
}

double review_per_second(const struct review *review, double amount)
{
	return review->mounted_s > 0 ? amount / review->mounted_s : 0;
}

struct word review_local_time(double time_s)
{
	struct word word = {"?"};
	struct tm parts;
	if (localtime_r(&(time_t){(time_t)time_s}, &parts))
		strftime(word.text, sizeof(word.text), "%a %d %b %H:%M", &parts);
	return word;
}
