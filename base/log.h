#pragma once

#include "base/macros.h"

#include <syslog.h>

/* Sends the process's messages to syslog and to standard error. */
void log_open(const char *program);

/* Logs one line, with control characters escaped. `priority` is one of syslog's. */
void log_line(int priority, const char *format, ...) PRINTF_LIKE(2);
