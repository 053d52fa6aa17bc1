/* Becoming a daemon, such that the command returns only when the mount works or has failed. */
#pragma once

#include "base/error.h"

/*
 * Returns twice. In the child, at once, with `ready_fd` set. In the parent, with `ready_fd` left alone, when the
 * child has reported and `mount_point` answers, or when the child has printed its error and ended; the message is
 * empty then.
 */
int background_fork(const char *mount_point, int *ready_fd, struct error *error);

/* Lets the parent go, and leaves the terminal. Does nothing with -1. */
void background_report_ready(int ready_fd);
