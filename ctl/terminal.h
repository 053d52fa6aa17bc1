/* The terminal on standard output, taken over for a live view. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <termios.h>

/* Starts as {0}. */
struct terminal {
	bool taken;
	bool has_keys; /* standard input gives each key at once */
	struct termios saved;
};

/* Adds "columns" and "rows" to the request, if standard output is a terminal that knows them. */
void terminal_describe(json_t *request);

/* Whether standard output is a terminal that can redraw its screen. */
bool terminal_can_redraw(void);

void terminal_take(struct terminal *terminal);
/* Leaves it as it was found. Does nothing unless it is taken. */
void terminal_restore(struct terminal *terminal);

/* Replaces what is on the screen with these lines, which have to be free of control characters. */
void terminal_draw(const char *lines);
