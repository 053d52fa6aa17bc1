/*
 * The catalog's rows as the records of a snapshot, and back. The unit is a run: the rows of one part of the catalog
 * whose keys differ only in their last five bits. A run's records replace all that came before for it.
 */
#pragma once

#include "fs/catalog/history.h"

/* A piece ends with the record that takes it past this size. No record has a tenth of it. */
#define RECORDS_PIECE_BYTES MIB

/* How far the catalog has been read. */
struct records_cursor {
	bool in_base; /* it goes through all runs by key, and after that through the changes since `serial` */
	int64_t serial;
	int64_t part;
	int64_t run;
};

/* These two need the lock. */
int records_start_base(struct catalog *catalog, struct records_cursor *cursor);
struct records_cursor records_start_at(int64_t serial);

/* The pool as a whole, at a point at which the records so far are exactly the catalog. */
struct records_summary {
	struct history_point point;
	struct ring ring;
	int64_t limits[SEQUENCE_COUNT];
};

/* Starts as {0}. */
struct records {
	unsigned char *bytes;
	size_t size;
	size_t capacity;
	size_t *ends; /* of the pieces, each of which has whole records */
	size_t piece_count;
	bool complete; /* nothing is left to read, and `summary` is set */
	struct records_summary summary;
	int err;
};

void records_free(struct records *records);

/*
 * Reads whole runs, until it has a few milliseconds' worth. Needs the lock, and no transaction. Returns -ESTALE if
 * changes that the cursor has yet to meet are no longer noted.
 */
int records_read(struct catalog *catalog, struct records_cursor *cursor, struct records *records);

#define RECORDS_SUMMARY_MAX_BYTES 80

size_t records_format_summary(const struct records_summary *summary,
                              unsigned char bytes[static RECORDS_SUMMARY_MAX_BYTES]);
/* These two return -EBADMSG for bytes that are not what they should be. */
int records_parse_summary(const void *bytes, size_t size, struct records_summary *summary);
/* Plays one piece into a catalog that is being made. It keeps none of the sums. */
int records_apply(struct catalog *catalog, const void *bytes, size_t size);

/* No trigger runs between these two. */
void records_begin_replay(struct catalog *catalog);
void records_end_replay(struct catalog *catalog);
