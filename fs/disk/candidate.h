/* Whether a directory can become a disk. Each refusal says why. */
#pragma once

#include "base/error.h"

#define POOL_MAX_DISKS 1024

/* Gives its absolute path without symlinks, to free. Refuses what is no directory. */
int candidate_resolve(const char *given, char **path, struct error *error);

/* Refuses a directory that is `other`, or is inside or around it. */
int candidate_check_apart(const char *path, const char *other, struct error *error);

/* The same for the state directory. `nearest` is that, or the directory that it will be made in. */
int candidate_check_state_dir(const char *path, const char *state_dir, const char *nearest, struct error *error);

/* A directory below a disk of another pool would be taken for that pool's to adopt or to export. */
int candidate_check_not_below_a_disk(const char *path, struct error *error);

/* Returns -EEXIST for one that has a label. */
int candidate_check_unused(const char *path, struct error *error);
