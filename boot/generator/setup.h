/* What the machine is set up to mount: the lines of fstab, and the pools of lullfs@.service. */
#pragma once

#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>

struct setup_mount {
	char *source; /* a pool's state directory */
	char *target; /* absolute, and without symlinks if it exists */
	char *type;
	char *options;
	char *instance; /* of lullfs@.service; NULL for a line of fstab */
};

struct setup {
	struct setup_mount *mounts;
	size_t count;
};

/* Each adds to a setup that starts as {0}. A file or a directory that is not there adds nothing. */
int setup_read_fstab(struct setup *setup, const char *path, struct error *error);
int setup_read_instances(struct setup *setup, const char *directory, struct error *error);
void setup_free(struct setup *setup);

bool setup_is_pool(const struct setup_mount *mount);
/* With or without a value. */
bool setup_has_option(const struct setup_mount *mount, const char *name);
