/* The commands of lullctl, as the daemon carries them out. */
#pragma once

#include "base/json.h"
#include "fs/engine/engine.h"

struct client {
	struct caller caller;
	int fd; /* its connection, which shows when it has gone; or -1 */
};

/* Both texts are as protocol.h describes them, and `request` needs no NUL. Returns one to free, or NULL without memory.
 */
char *commands_answer(struct engine *engine, const struct client *client, const char *request, size_t size);
