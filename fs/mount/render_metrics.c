/* A report in Prometheus's text format. Disks go by number, so no label holds a user's text. */
#include "fs/mount/render.h"

struct metric {
	const char *name;
	const char *type;
	const char *help;
	double value;
};

#define DISK_METRIC_COUNT 12

struct disk_metrics {
	struct metric all[DISK_METRIC_COUNT];
};

static struct disk_metrics measure_disk(const struct report *report, const struct disk_report *disk)
{
	const struct disk_usage *usage = &disk->usage;
	return (struct disk_metrics){{
		{"disk_active", "gauge", "1 while the disk is awake.", disk->state == DISK_ACTIVE},
		{"disk_missing", "gauge", "1 while the disk is missing.", disk->state == DISK_MISSING},
		{"disk_healthy", "gauge", "0 while the disk is missing, hung, read-only or failing.",
	         disk->health == HEALTH_OK},
		{"disk_io_errors_total", "counter", "Failed reads, writes and syncs since the mount.",
	         (double)disk->io_errors},
		{"disk_load_ratio", "gauge", "The share of the disk's time that clients use.", usage->load},
		{"disk_used_bytes", "gauge", "Current copies that have to stay.", (double)usage->used_bytes},
		{"disk_spare_bytes", "gauge", "Current copies that can give way.", (double)usage->spare_bytes},
		{"disk_available_bytes", "gauge", "Available on the disk's filesystem.",
	         (double)usage->available_bytes},
		{"disk_spin_ups_total", "counter", "Times that the disk was woken.", disk->power.spin_ups},
		{"disk_active_seconds_total", "counter", "Time awake.", disk->power.active_s},
		{"disk_standby_seconds_total", "counter", "Time in standby.", disk->power.standby_s},
		{"disk_modelled_joules_total", "counter", "Modelled energy.", render_modelled_j(report, disk)},
	}};
}

static void print_heading(const struct metric *metric, FILE *out)
{
	fprintf(out, "# HELP lullfs_%s %s\n# TYPE lullfs_%s %s\n", metric->name, metric->help, metric->name,
	        metric->type);
}

int render_metrics(const struct report *report, FILE *out)
{
	const struct move_totals *totals = &report->totals;
	const struct metric pool[] = {
		{"size_bytes", "gauge", "The size of the pool.", (double)report->space.size_bytes},
		{"available_bytes", "gauge", "Available in the pool.", (double)report->space.available_bytes},
		{"inodes", "gauge", "Files, directories and other inodes.", (double)report->space.inodes},
		{"vnodes", "gauge", "Virtual nodes.", (double)report->vnode_count},
		{"migrations_running", "gauge", "Moves under way.", (double)render_count_running(report)},
		{"migrations_completed_total", "counter", "Moves that completed.", totals->completed},
		{"migrations_preempted_total", "counter", "Moves that gave way.", totals->preempted},
		{"migrations_failed_total", "counter", "Moves that failed.", totals->failed},
		{"migrations_copied_bytes_total", "counter", "Data that moves copied.", totals->copied_bytes},
		{"migrations_reused_bytes_total", "counter", "Data that moves found on their target.",
	         totals->reused_bytes},
		{"scrub_finished_timestamp_seconds", "gauge", "When the last scrub finished, or 0.",
	         report->scrub.finished_at},
		{"scrub_damaged_copies", "gauge", "Damaged copies that it could not repair.", report->scrub.damaged},
	};
	for (size_t m = 0; m < COUNT_OF(pool); m++) {
		print_heading(&pool[m], out);
		fprintf(out, "lullfs_%s %.15g\n", pool[m].name, pool[m].value);
	}

	for (size_t m = 0; m < DISK_METRIC_COUNT; m++) {
		for (size_t i = 0; i < report->disk_count; i++) {
			struct metric metric = measure_disk(report, &report->disks[i]).all[m];
			if (i == 0)
				print_heading(&metric, out);
			fprintf(out, "lullfs_%s{disk=\"%d\"} %.15g\n", metric.name, report->disks[i].id, metric.value);
		}
	}
	return 0;
}
