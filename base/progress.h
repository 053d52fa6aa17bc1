/* A progress bar on standard error, if that is a terminal. */
#pragma once

#include "base/clock.h"

#include <stdint.h>

/* Starts as {0}. */
struct progress {
	const char *title;
	int64_t done;
	int64_t total; /* 0 if it is not known */
	bool on_terminal;
	bool visible;
	struct clock clock;
	double drawn_s;
};

void progress_start(struct progress *progress, const char *title, int64_t total);
void progress_advance(struct progress *progress);
/* Clears the line, for a message or for good. */
void progress_hide(struct progress *progress);
