#pragma once

#include <pthread.h>

/* Starts a thread that takes no signals, so that they reach the thread that serves the mount. */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *context);
