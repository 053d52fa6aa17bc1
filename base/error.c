#include "base/error.h"

#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_write(struct error *error, int code, const char *format, ...)
{
	/* A buffer of its own, because the old message may be one of the arguments. */
	char text[sizeof(error->message) - 128];
	va_list args;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	snprintf(error->message, sizeof(error->message), "%s%s%s", text, code ? ": " : "", code ? strerror(-code) : "");
}

void error_print(const struct error *error)
{
	fprintf(stderr, "%s: ", program_invocation_short_name);
	text_write(stderr, error->message, TEXT_LINE);
	fputc('\n', stderr);
}
