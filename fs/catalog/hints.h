/* What the catalog knows about which files are wanted: learned heat, pins, and the files near a file. */
#pragma once

#include "fs/catalog/catalog.h"

int hints_clear_heat(struct catalog *catalog);
int hints_add_heat(struct catalog *catalog, int64_t ino, double heat);
int hints_each_heat(struct catalog *catalog, void (*visit)(void *context, int64_t ino, double heat), void *context);

/* Returns -EALREADY if nothing changes. */
int hints_set_pin(struct catalog *catalog, int64_t ino, bool pinned);
int hints_any_pin(struct catalog *catalog, bool *found);
/* Whether the inode has a pin, or lies below a directory with one under any of its names. */
int hints_is_pinned(struct catalog *catalog, int64_t ino, bool *pinned);

struct nearby_file {
	int64_t ino;
	int64_t bytes;
	int disk; /* one that has a current copy: the `preferred` one if it does */
};

/*
 * The stored files at `ino` and down to `depth` levels below it. Returns -E2BIG if there are more than `limit`
 * names to look at. The caller frees the list, which starts as NULL and 0, after a failure too.
 */
int hints_list_below(struct catalog *catalog, int64_t ino, int depth, int64_t limit, int preferred,
                     struct nearby_file **files, size_t *count);
