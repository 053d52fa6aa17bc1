#include "base/log.h"

#include "base/cleanup.h"
#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>

void log_open(const char *program)
{
	openlog(program, LOG_PERROR | LOG_NDELAY, LOG_DAEMON);
}

void log_line(int priority, const char *format, ...)
{
	char line[1024];
	va_list args;
	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);

	AUTO_FREE char *escaped = text_escape(line, TEXT_LINE);
	syslog(priority, "%s", escaped ? escaped : format);
}
