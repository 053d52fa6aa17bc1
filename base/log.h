#pragma once

#include "base/macros.h"

#include <syslog.h>

struct clock;

/* Sends the process's messages to syslog and to standard error; or only to the latter while that is the journal. */
void log_open(const char *program);

/*
 * Between these two, floods are cut short as in throttle.h, and a thread logs how much was suppressed. The first
 * returns 0 or -errno. `clock` must last until the second, which is harmless without the first.
 */
int log_start_throttle(const struct clock *clock);
void log_stop_throttle(void);

/* Logs one line, with control characters escaped. `priority` is one of syslog's. */
void log_line(int priority, const char *format, ...) PRINTF_LIKE(2);
