/*
 * The working tables of an adoption: what was found on the disks, and how far taking it over has come. A catalog
 * that has them does not mount.
 */
#pragma once

#include "fs/catalog/inodes.h"

/* The step that comes next. The values are stored. */
enum adoption_step {
	ADOPTION_NONE = 0, /* there are no working tables */
	ADOPTION_LABEL = 1,
	ADOPTION_MANIFESTS = 2,
	ADOPTION_TAKE = 3,
	ADOPTION_CLEAR = 4,
	ADOPTION_SCAN = 5,
};

int adoption_get_step(struct catalog *catalog, enum adoption_step *step);
int adoption_put_step(struct catalog *catalog, enum adoption_step step);

/*
 * A scan is one transaction, with these two around it. The first makes the tables if need be, and forgets the
 * previous scan but for its conflicts. In between, catalog_next has no limit and the triggers keep no sums,
 * so after a failure the catalog is good only for catalog_close.
 */
int adoption_begin_scan(struct catalog *catalog);
int adoption_end_scan(struct catalog *catalog);
/* Drops the tables. */
int adoption_finish(struct catalog *catalog);

/* What tells a disk's directory from another, until it has a label. */
struct adoption_root {
	int64_t source_ino;
	int64_t birth_ns;
};

int adoption_put_root(struct catalog *catalog, int disk, const struct adoption_root *root);
int adoption_get_root(struct catalog *catalog, int disk, struct adoption_root *root);

/* A directory on one disk. Its id is above that of its parent. */
struct adoption_directory {
	int64_t id;
	int disk;
	int64_t ino;
	char *path; /* "" for the disk's root, and "/a/b" below it */
};

void adoption_directory_free(struct adoption_directory *directory);
int adoption_add_directory(struct catalog *catalog, int disk, int64_t ino, const char *path);

/*
 * Each function called next or previous replaces a row with its neighbour, or returns -ENOENT. A row of zeros
 * stands before the first and after the last.
 */
int adoption_next_directory(struct catalog *catalog, struct adoption_directory *directory);
int adoption_previous_directory(struct catalog *catalog, struct adoption_directory *directory);

/* A name on one disk of anything but a directory. */
struct adoption_item {
	int64_t id;
	int64_t directory;
	char name[NAME_MAX + 1];
	int64_t source_ino;
	bool linked;  /* the file had other names */
	bool carrier; /* this is the name that is renamed to the backing file */
	struct inode inode;

	/* Of a stored file. */
	int64_t copy;
	int copy_disk;
	bool has_acl; /* set for the carrier only */
};

/* Gives `item` its id. */
int adoption_add_item(struct catalog *catalog, struct adoption_item *item);
/*
 * Puts each item of `item.directory` after `item.id` in `item`, and calls `visit`, which may retract it. Ids grow
 * with those of the directories, and a file's carrier is its first item. A visitor's failure ends the listing.
 */
int adoption_list_items(struct catalog *catalog, struct adoption_item *item, int (*visit)(void *context),
                        void *context);
/* Takes the item's name out of the pool again, and with its last name the inode and its ledger row. */
int adoption_retract_item(struct catalog *catalog, const struct adoption_item *item, int64_t parent);

/* What the last scan found. */
struct adoption_counts {
	int64_t items;
	int64_t copies;
	int64_t directories; /* without the roots */
};

int adoption_count(struct catalog *catalog, struct adoption_counts *counts);

/* A copy that the last scan added, with the oldest name of its file. */
struct adoption_copy {
	int64_t id;
	int disk;
	int64_t parent;
	char name[NAME_MAX + 1];
	struct inode inode;
};

/* In the order of their vnodes. A visitor's failure ends the listing. */
typedef int adoption_copy_visitor(void *context, const struct adoption_copy *copy);
int adoption_list_copies(struct catalog *catalog, adoption_copy_visitor *visit, void *context);

/* Files with several names. adoption_find_link fills in the inode number and the copy, or returns -ENOENT. */
int adoption_add_link(struct catalog *catalog, dev_t device, const struct adoption_item *item, int64_t source_links);
int adoption_find_link(struct catalog *catalog, dev_t device, struct adoption_item *item);
/* Visits one name of each stored file that has more names than the scan found. */
typedef void adoption_link_visitor(void *context, int disk, const char *directory, const char *name);
int adoption_list_outside_links(struct catalog *catalog, adoption_link_visitor *visit, void *context);

/* entries_add that returns -EEXIST for a name that is taken. */
int adoption_try_entry(struct catalog *catalog, int64_t parent, const char *name, int64_t ino);
/* Adds one to the inode's link count. */
int adoption_count_link(struct catalog *catalog, int64_t ino);
/* Adds a vnode that is sealed. */
int adoption_add_vnode(struct catalog *catalog, uint32_t slot, int disk, int64_t *id);

/* A name that was taken. Its inode gets an entry when the scan knows every name that is in use. */
struct adoption_conflict {
	int64_t id;
	int disk;
	int64_t parent;
	int64_t ino;
	int64_t item; /* or 0 */
	bool is_directory;
	char name[NAME_MAX + 1];
	char new_name[NAME_MAX + 1]; /* "" until then */
};

int adoption_add_conflict(struct catalog *catalog, const struct adoption_conflict *conflict);
int adoption_next_conflict(struct catalog *catalog, struct adoption_conflict *conflict);
/* Records `new_name`. */
int adoption_put_conflict(struct catalog *catalog, const struct adoption_conflict *conflict);
/* The directory that has `name` in `parent`, or that wanted it; or -ENOENT. */
int adoption_find_directory(struct catalog *catalog, int64_t parent, const char *name, int64_t *ino);

/* Of the whole pool. */
struct adoption_summary {
	int64_t files;
	int64_t size_bytes;
	int64_t directories; /* without the root */
	int64_t others;
};

int adoption_summarize(struct catalog *catalog, struct adoption_summary *summary);
