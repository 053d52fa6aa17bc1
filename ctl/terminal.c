#include "ctl/terminal.h"

#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* The alternate screen, with neither a cursor nor wrapping; and back. */
#define ENTER "\033[?1049h\033[?25l\033[?7l"
#define LEAVE "\033[?7h\033[?25h\033[?1049l"
#define HOME "\033[H"
#define CLEAR_LINE "\033[K"
#define CLEAR_BELOW "\033[J"

void terminal_describe(json_t *request)
{
	struct winsize size;
	if (!ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) && size.ws_col && size.ws_row)
		json_object_update_new(request, json_pack("{si si}", "columns", size.ws_col, "rows", size.ws_row));
}

bool terminal_can_redraw(void)
{
	const char *kind = getenv("TERM");
	return isatty(STDOUT_FILENO) && kind && *kind && strcmp(kind, "dumb") != 0;
}

void terminal_take(struct terminal *terminal)
{
	/* A job in the background would be stopped for changing the modes. */
	terminal->has_keys = tcgetpgrp(STDIN_FILENO) == getpgrp() && !tcgetattr(STDIN_FILENO, &terminal->saved);
	if (terminal->has_keys) {
		struct termios modes = terminal->saved;
		modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
		modes.c_iflag &= ~(tcflag_t)IXON;
		modes.c_cc[VMIN] = 1;
		modes.c_cc[VTIME] = 0;
		tcsetattr(STDIN_FILENO, TCSANOW, &modes);
	}
	terminal->taken = true;
	fputs(ENTER, stdout);
	fflush(stdout);
}

void terminal_restore(struct terminal *terminal)
{
	if (!terminal->taken)
		return;
	fputs(LEAVE, stdout);
	fflush(stdout);
	if (terminal->has_keys)
		tcsetattr(STDIN_FILENO, TCSANOW, &terminal->saved);
	*terminal = (struct terminal){0};
}

void terminal_draw(const char *lines)
{
	fputs(HOME, stdout);
	while (*lines) {
		/* Cleared first: after a line that fills the width, that would take its last character. */
		size_t length = strcspn(lines, "\n");
		printf(CLEAR_LINE "%.*s\n", (int)length, lines);
		lines += length + (lines[length] == '\n');
	}
	fputs(CLEAR_BELOW, stdout);
	fflush(stdout);
}
