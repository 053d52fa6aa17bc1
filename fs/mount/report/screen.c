#include "fs/mount/report/screen.h"

#include "base/text.h"
#include "fs/mount/report/screen_parts.h"

#include <string.h>

/* Of the moves that run, so many are shown before the disks get their table. */
#define ASSURED_MOVE_ROWS 3

typedef int view(const struct report *report, const struct attention *attention, struct screen room, FILE *out);

/* The attention comes first, and leaves `wanted_rows` to what follows unless it needs them itself. */
static int print_attention(const struct attention *attention, struct screen room, int wanted_rows, FILE *out)
{
	int least_rows = screen_attention_least_rows(attention, room.columns);
	room.rows = MAX(room.rows - wanted_rows, MIN(least_rows, room.rows - 1));
	return screen_attention(attention, room, out);
}

static int view_status(const struct report *report, const struct attention *attention, struct screen room, FILE *out)
{
	const int blank_rows = 2;
	room.rows -= render_overview_rows(report) + blank_rows;
	room.rows -= print_attention(attention, room, screen_disks_least_rows(report, room.columns), out);
	fputc('\n', out);
	render_overview(report, out);
	fputc('\n', out);
	return room.columns == SCREEN_UNBOUNDED.columns ? render_disks(report, out)
	                                                : screen_disks(report, false, room, out);
}

static void print_move(const struct move_report *move, FILE *out)
{
	double share = render_share(move->copied_bytes + move->reused_bytes, move->size_bytes);
	fprintf(out, "%s %3.0f%% of %-7s vnode %s, disk %d to %d, %s, for %s\n", screen_bar(share).text, 100 * share,
	        units_size(move->size_bytes).text, units_integer(move->vnode).text, move->from, move->to,
	        render_move_reason(move->reason), units_duration(move->duration_s).text);
}

/* It takes at least one row. */
static void print_moves(const struct report *report, int rows, FILE *out)
{
	size_t left = render_count_running(report);
	if (!left)
		fprintf(out, "No move is running; %.0f completed.\n", report->totals.completed);
	for (size_t i = 0; i < report->move_count && (rows > 1 || (rows == 1 && left == 1)); i++) {
		if (!report->moves[i].running)
			continue;
		print_move(&report->moves[i], out);
		left--;
		rows--;
	}
	if (left)
		fprintf(out, "%zu moves are not shown.\n", left);
}

static void print_last_wake(const struct report *report, int columns, FILE *out)
{
	if (!report->wake_count) {
		fputs("No disk has been woken since the mount.\n", out);
		return;
	}
	const struct wake_report *wake = &report->wakes[report->wake_count - 1];
	char line[sizeof(wake->path) + 256];
	snprintf(line, sizeof(line), "Last wake %s ago: disk %d, %s%s%s%s%s",
	         units_duration((double)MAX(time(NULL) - wake->when, 0)).text, wake->disk, wake->process,
	         *wake->process ? ", " : "", wake->operation, *wake->path ? " " : "", wake->path);
	text_write_within(out, line, columns);
	fputc('\n', out);
}

static double modelled_w(const struct report *report)
{
	double watts = 0;
	for (size_t i = 0; i < report->disk_count; i++) {
		const struct disk_report *disk = &report->disks[i];
		if (!disk->solid && disk->state != DISK_MISSING)
			watts += disk->state == DISK_ACTIVE ? disk->energy.active_w : disk->energy.standby_w;
	}
	return watts;
}

static int view_watch(const struct report *report, const struct attention *attention, struct screen room, FILE *out)
{
	const int heading_blank_and_wake_rows = 4;
	fprintf(out, "%s  %zu active, %zu in standby, %zu missing; %.1f W modelled\n", units_time(time(NULL)).text,
	        render_count_disks(report, DISK_ACTIVE), render_count_disks(report, DISK_STANDBY),
	        render_count_disks(report, DISK_MISSING), modelled_w(report));
	int move_rows = MIN(MAX((int)render_count_running(report), 1), ASSURED_MOVE_ROWS);
	room.rows -= heading_blank_and_wake_rows + move_rows;
	room.rows -= print_attention(attention, room, screen_disks_least_rows(report, room.columns), out);
	fputc('\n', out);
	int disk_rows = screen_disks(report, true, room, out);
	fputc('\n', out);
	print_moves(report, MAX(room.rows - disk_rows, 0) + move_rows, out);
	print_last_wake(report, room.columns, out);
	return disk_rows;
}

/* A view has rows that it cannot leave out or shorten, which a very small screen has no room for. */
static int print_clipped(view *print, const struct report *report, struct screen screen, FILE *out)
{
	CLEANUP(attention_free) struct attention attention;
	AUTO_FREE char *text = NULL;
	size_t size;
	FILE *whole = attention_find(report, &attention) ? NULL : open_memstream(&text, &size);
	if (!whole)
		return -ENOMEM;
	screen.rows = MAX(screen.rows - 1, 1);
	int result = print(report, &attention, screen, whole);
	if (fclose(whole) || result < 0)
		return -ENOMEM;

	char *rest = text;
	for (int row = 0; row < screen.rows && rest && *rest; row++) {
		text_clip(out, strsep(&rest, "\n"), screen.columns);
		fputc('\n', out);
	}
	return 0;
}

int screen_status(const struct report *report, struct screen screen, FILE *out)
{
	return print_clipped(view_status, report, screen, out);
}

int screen_watch(const struct report *report, struct screen screen, FILE *out)
{
	return print_clipped(view_watch, report, screen, out);
}
