/* The client's side of the control socket. */
#pragma once

#include "base/error.h"

#include <jansson.h>

/* Sends `request` to the pool that `path` is in, and prints the answer's output. */
int client_call(const char *path, const json_t *request, struct error *error);
