#include "base/progress.h"

#include "base/macros.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#define REDRAW_S 0.1
#define CLEAR_REST "\033[K"

static void draw(struct progress *progress)
{
	static const char full[] = "##############################";
	const int width = (int)sizeof(full) - 1;

	if (progress->total) {
		int percent = (int)(100 * MIN(progress->done, progress->total) / progress->total);
		fprintf(stderr, "\r%-20s [%-*.*s] %3d%% of %" PRId64 CLEAR_REST, progress->title, width,
		        width * percent / 100, full, percent, progress->total);
	} else {
		fprintf(stderr, "\r%-20s %" PRId64 CLEAR_REST, progress->title, progress->done);
	}
	progress->visible = true;
	progress->drawn_s = clock_now_s(&progress->clock);
}

void progress_start(struct progress *progress, const char *title, int64_t total)
{
	progress->title = title;
	progress->done = 0;
	progress->total = total;
	progress->on_terminal = isatty(STDERR_FILENO);
	clock_init(&progress->clock, 1);
	if (progress->on_terminal)
		draw(progress);
}

void progress_advance(struct progress *progress)
{
	progress->done++;
	if (progress->on_terminal &&
	    (progress->done == progress->total || clock_now_s(&progress->clock) >= progress->drawn_s + REDRAW_S))
		draw(progress);
}

void progress_hide(struct progress *progress)
{
	if (progress->visible)
		fputs("\r" CLEAR_REST, stderr);
	progress->visible = false;
}
