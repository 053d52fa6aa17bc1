/* The disks, in as many rows as there are. */
#include "fs/mount/report/screen_parts.h"

#include "base/table.h"

#include <math.h>

#define BAR_MARKS 10
#define CELL_COLUMNS 8

struct word screen_bar(double share)
{
	struct word bar;
	int marks = (int)lround(BAR_MARKS * fmin(fmax(share, 0), 1));
	snprintf(bar.text, sizeof(bar.text), "[%.*s%.*s]", marks, "##########", BAR_MARKS - marks, "..........");
	return bar;
}

static int print_table(const struct report *report, bool bars, int columns, FILE *out)
{
	struct table table = {.align = bars ? "rlrlrr" : "rlrrrr", .columns = columns};
	TABLE_ROW(&table, "DISK", "STATE", "LOAD", bars ? "BUSY" : "USED", "FREE", "SPIN-UPS", "ROLE", "PATH");
	for (size_t i = 0; i < report->disk_count; i++) {
		const struct disk_report *disk = &report->disks[i];
		const struct disk_usage *usage = &disk->usage;
		char spin_ups[32];
		snprintf(spin_ups, sizeof(spin_ups), "%d/%d", disk->recent_spin_ups, report->config.spin_up_budget);
		struct word use = bars ? screen_bar(usage->load) : units_size(usage->used_bytes);
		TABLE_ROW(&table, units_integer(disk->id).text,
		          disk->health == HEALTH_OK ? render_disk_state(disk->state) : render_disk_health(disk->health),
		          units_percent(usage->load).text, use.text, units_size(usage->available_bytes).text,
		          disk->solid ? "ssd" : spin_ups, render_disk_role(disk), disk->path);
	}
	int err = table_finish(&table, out);
	return err ? err : 1 + (int)report->disk_count;
}

static void print_cell(const struct disk_report *disk, bool last, FILE *out)
{
	static const char *const troubles[] = {[HEALTH_FAILING] = "FAIL",
	                                       [HEALTH_READ_ONLY] = "RO",
	                                       [HEALTH_HUNG] = "HUNG",
	                                       [HEALTH_MISSING] = "MISS"};
	char load[8] = ".";
	if (disk->state == DISK_ACTIVE)
		snprintf(load, sizeof(load), "%.0f%%", fmin(100 * disk->usage.load, 999));
	fprintf(out, "%3d %-*s%s", disk->id, last ? 0 : CELL_COLUMNS - 4,
	        disk->health == HEALTH_OK ? load : troubles[disk->health], last ? "\n" : "");
}

static size_t cells_in_row(int columns)
{
	return (size_t)MAX(columns / CELL_COLUMNS, 1);
}

int screen_disks_least_rows(const struct report *report, int columns)
{
	/* A few disks are worth their table. */
	if (report->disk_count <= 4)
		return 1 + (int)report->disk_count;
	return 1 + (int)howmany(report->disk_count, cells_in_row(columns));
}

static int print_grid(const struct report *report, struct screen room, FILE *out)
{
	size_t width = cells_in_row(room.columns);
	size_t shown = MIN(report->disk_count, width * (size_t)(room.rows - 1));
	if (shown < report->disk_count)
		fprintf(out, "%zu disks are not shown; lullctl status --all lists them\n", report->disk_count - shown);
	else
		fputs("Each disk with its load, or . in standby; lullctl status --all lists them\n", out);
	for (size_t i = 0; i < shown; i++)
		print_cell(&report->disks[i], (i + 1) % width == 0 || i + 1 == shown, out);
	return 1 + (int)howmany(shown, width);
}

int screen_disks(const struct report *report, bool bars, struct screen room, FILE *out)
{
	if (room.rows < 1)
		return 0;
	return (size_t)room.rows > report->disk_count ? print_table(report, bars, room.columns, out)
	                                              : print_grid(report, room, out);
}
