/*
 * The catalog's history. Its serial only grows, and every change is noted with the serial that it was made under.
 * A snapshot with serial S has every change made under a lower one.
 */
#pragma once

#include "fs/catalog/catalog.h"

/* These two need no lock. A power cut cannot take the catalog back behind its durable serial. */
int64_t history_serial(const struct catalog *catalog);
int64_t history_durable_serial(const struct catalog *catalog);

/*
 * From now on catalog_sync raises the serial. It does not at first, or an old catalog would grow up to the disks'
 * stamps by being opened and refused.
 */
void history_vouch(struct catalog *catalog);
/* Raises the serial if anything was committed under the present one. Needs the lock, and no transaction. */
int history_advance(struct catalog *catalog);
/* Gives a catalog that is being made its first serial. */
int history_start_at(struct catalog *catalog, int64_t serial);
/* Raises the serial above `serial`. If the transaction fails, the catalog is good only for catalog_close. */
int history_overtake(struct catalog *catalog, int64_t serial);

/* Whether every change from `serial` on is still noted, and whether there is any. */
int history_look_back(struct catalog *catalog, int64_t serial, bool *complete, bool *changed);
/* Whether any of those that are noted is to an inode, its names or its attributes. */
int history_touches_inodes(struct catalog *catalog, int64_t serial, bool *found);
/* For after changes that were not noted: every disk gets a new base. */
int history_forget(struct catalog *catalog);

/* How many notes to drop so that they stay few beside the inodes. At least `least_kept` stay. */
int history_count_excess(struct catalog *catalog, int64_t least_kept, int64_t *excess);
/* Drops the oldest `count` notes. */
int history_prune(struct catalog *catalog, int64_t count);

/* Where a disk's snapshot ends. All 0 if it has none. */
struct history_mark {
	int64_t serial;
	int64_t base_bytes;
	int64_t end_bytes;
	uint64_t checksum;
};

/* Whether any disk has ever had a snapshot of this catalog. */
int history_has_marks(struct catalog *catalog, bool *found);
int history_get_mark(struct catalog *catalog, int disk, struct history_mark *mark);
int history_put_mark(struct catalog *catalog, int disk, const struct history_mark *mark);

/* A moment of the history, up to which the catalog knows what was done to a disk. */
struct history_point {
	int64_t serial;
	int64_t next_ino;
	int64_t time_ns; /* wall time */
};

struct history_point history_now(const struct catalog *catalog);

/* Since when a disk has been away. Returns -ENOENT if it is not. */
int history_get_absence(struct catalog *catalog, int disk, struct history_point *since);
/* An earlier absence stays. */
int history_begin_absence(struct catalog *catalog, int disk, const struct history_point *since);
/* The same since the serial was last raised, which is long ago if the catalog has come from a backup. */
int history_miss_disk(struct catalog *catalog, int disk);
int history_end_absence(struct catalog *catalog, int disk);

/* The files that were taken from manifests while a disk was away, which may hold copies of them. */
int history_add_recovery(struct catalog *catalog, int64_t ino);
int history_was_recovered(struct catalog *catalog, int64_t ino, bool *found);
