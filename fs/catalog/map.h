/* The placement map: the pool's disks, its vnodes, and sums over them. */
#pragma once

#include "fs/catalog/ledger.h"

struct disk_row {
	int id;
	char *path;
};

struct vnode_row {
	int64_t id;
	uint32_t slot;
	int disk; /* its home */
	bool sealed;
	int64_t files; /* those that are stored */
	int64_t bytes;
};

/* The copies of one vnode on one disk that are in one state. */
struct holding_row {
	int64_t vnode;
	int disk;
	enum copy_state state;
	int64_t files;
	int64_t bytes;
};

/* Lists are in the order of their ids. They start as NULL and 0, and the caller frees them, after a failure too. */
int map_list_disks(struct catalog *catalog, struct disk_row **disks, size_t *count);
void map_free_disks(struct disk_row *disks, size_t count);
int map_put_disk(struct catalog *catalog, int id, const char *path);
/* With all that is known of it. Returns -EBUSY while it has a copy, in any state, or is a vnode's home. */
int map_remove_disk(struct catalog *catalog, int id);

int map_list_vnodes(struct catalog *catalog, struct vnode_row **vnodes, size_t *count);
int map_list_holdings(struct catalog *catalog, struct holding_row **holdings, size_t *count);
/* Whether the ledger has any copy of `vnode` on `disk`. */
int map_has_holding(struct catalog *catalog, int64_t vnode, int disk, bool *found);
/* The vnodes of the regular files that are directly in `directory`. */
int map_list_directory_vnodes(struct catalog *catalog, int64_t directory, struct vnode_row **vnodes, size_t *count);

int map_get_vnode(struct catalog *catalog, int64_t id, struct vnode_row *vnode);
/* Returns -ENOENT if the slot has no open vnode. */
int map_get_open_vnode(struct catalog *catalog, uint32_t slot, struct vnode_row *vnode);
/* Seals the slot's open vnode, if it has one, and opens a successor on `disk`. */
int map_open_vnode(struct catalog *catalog, uint32_t slot, int disk, int64_t *id);
int map_move_vnode(struct catalog *catalog, int64_t id, int disk);

struct total {
	const char *name;
	double *value;
};

/* Running totals of one disk or, with disk 0, of the pool. The list ends with {0}. One that was never put is 0. */
int map_get_totals(struct catalog *catalog, int disk, const struct total *totals);
int map_put_totals(struct catalog *catalog, int disk, const struct total *totals);
