/*
 * When a file is opened with kernel passthrough. Such a handle cannot follow its file to another disk, and the pool
 * does not see it fill one.
 */
#pragma once

#include "fs/engine/contents.h"
#include "fs/engine/file.h"

/* Whether the first handle of a file is to have it. Needs the file's lock. */
bool passthrough_is_wanted(struct file *file, const struct opening *opening);

/* How large a blind file that was wanted must be able to get, or 0. Needs the file's lock. */
int64_t passthrough_promise(const struct file *file);
