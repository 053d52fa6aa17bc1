/* Tells a service manager how the daemon is doing, by the protocol of sd_notify(3). */
#pragma once

/*
 * A socket to the manager that NOTIFY_SOCKET names, or -1 if there is none. It removes the variable, so that the
 * programs that the daemon runs do not speak for it; the process must have one thread.
 */
int notify_open(void);

/* These do nothing with -1. */
void notify_ready(int fd, const char *mount_point);
void notify_stopping(int fd);
