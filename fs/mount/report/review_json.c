/* A review as JSON. Scripts rely on these keys: add to them, and never rename or remove one. */
#include "fs/mount/report/review.h"

#include "fs/mount/report/attention.h"

#include <math.h>

#define TIME(time_s) units_time((time_t)llround(time_s)).text

static json_t *spans_json(const struct span_list *spans)
{
	json_t *list = json_array();
	for (size_t i = 0; i < spans->count; i++)
		list = json_with_item(list,
		                      json_pack("[ss]", TIME(spans->items[i].from_s), TIME(spans->items[i].to_s)));
	return list;
}

static json_t *disk_json(const struct review_disk *disk)
{
	json_t *object =
		json_pack("{si sb sf sf sI sI sI sf sf so so}", "id", disk->report->id, "ssd", disk->report->solid,
	                  "active_s", disk->totals.active_s, "standby_s", disk->totals.standby_s, "spin_ups",
	                  WHOLE(disk->totals.spin_ups), "most_spin_ups_in_a_day", WHOLE(disk->most_daily_spin_ups),
	                  "spin_ups_ever", WHOLE(disk->report->power.spin_ups), "modelled_kwh",
	                  disk->used_j / JOULES_PER_KWH, "modelled_always_on_kwh", disk->always_on_j / JOULES_PER_KWH,
	                  "present", spans_json(&disk->present), "spinning", spans_json(&disk->spinning));
	return json_with_name(object, "path", disk->report->path);
}

static json_t *energy_json(const struct review *review)
{
	double saved_kwh = review_saved_kwh(review);
	json_t *object =
		json_pack("{sf sf sf sf sf}", "modelled_kwh", review->used_j / JOULES_PER_KWH, "modelled_always_on_kwh",
	                  review->always_on_j / JOULES_PER_KWH, "modelled_saved_kwh", saved_kwh, "modelled_saved_money",
	                  saved_kwh * review->tariff.price, "price", review->tariff.price);
	return json_with_name(object, "currency", review->tariff.currency);
}

static json_t *wakes_json(const struct review *review)
{
	json_t *wakes = json_object();
	for (enum culprit_kind kind = 0; kind < CULPRIT_KIND_COUNT; kind++) {
		json_t *list = json_array();
		for (size_t i = 0; i < review->culprits[kind].count; i++) {
			const struct culprit *culprit = review->culprits[kind].items[i];
			json_t *item = json_pack("{sI ss}", "wakes", WHOLE(culprit->total), "last",
			                         TIME(review->shift_s + (double)culprit->last_s));
			list = json_with_item(list, json_with_name(item, "name", culprit->name));
		}
		if (json_object_set_new(wakes, week_kind_name(kind), list))
			json_decref(TAKE(wakes));
	}
	return wakes;
}

int review_json(const struct review *review, FILE *out)
{
	const struct report *report = review->report;
	json_t *disks = json_array();
	for (size_t i = 0; i < report->disk_count; i++)
		disks = json_with_item(disks, disk_json(&review->disks[i]));
	return json_print(json_pack("{ss ss ss sf so si so so so so}", "pool", report->identity.id, "from",
	                            TIME(review->period.from_s), "to", TIME(review->period.to_s), "mounted_s",
	                            review->mounted_s, "mounted", spans_json(&review->mounted), "spin_up_budget",
	                            report->config.spin_up_budget, "attention", attention_json(report), "energy",
	                            energy_json(review), "disks", disks, "wakes", wakes_json(review)),
	                  out);
}
