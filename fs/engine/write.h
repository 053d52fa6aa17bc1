#pragma once

#include "fs/engine/file.h"

/* Call it without the file's lock. Emptying a file touches no disk. */
int write_truncate(struct file *file, const struct caller *caller, int64_t size);
