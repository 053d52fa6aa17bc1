#include "fs/engine/nodes.h"

#include "base/array.h"
#include "base/log.h"
#include "fs/engine/file.h"
#include "fs/engine/namespace.h"
#include "fs/engine/room.h"

#include <inttypes.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

/* Guarded by engine.nodes_lock, which the static functions that take a node need. */
struct node {
	int64_t ino;
	uint64_t lookups;
	struct file *file;
	bool unlinked;
	int sync_err; /* the file's, while it is closed; it keeps the node until an fsync has reported it */
	UT_hash_handle hh;
};

static struct node *find(const struct engine *engine, int64_t ino)
{
	struct node *node;
	HASH_FIND(hh, engine->nodes, &ino, sizeof(ino), node);
	return node;
}

static struct node *find_or_add(struct engine *engine, const struct inode *inode)
{
	struct node *node = find(engine, inode->ino);
	if (node)
		return node;

	node = calloc(1, sizeof(*node));
	if (!node)
		return NULL;
	node->ino = inode->ino;
	node->unlinked = inode->nlink == 0;
	HASH_ADD(hh, engine->nodes, ino, sizeof(node->ino), node);
	if (node->hh.tbl)
		return node;
	free(node);
	return NULL;
}

/* Frees the node if nothing uses it. Returns whether that leaves an inode to purge. */
static bool drop_if_unused(struct engine *engine, struct node *node)
{
	if (node->lookups || node->file || (node->sync_err && !node->unlinked))
		return false;
	bool unlinked = node->unlinked;
	HASH_DEL(engine->nodes, node);
	free(node);
	return unlinked;
}

int nodes_remember(struct engine *engine, const struct inode *inode)
{
	GUARD(&engine->nodes_lock);
	struct node *node = find_or_add(engine, inode);
	if (!node)
		return -ENOMEM;
	node->lookups++;
	return 0;
}

void nodes_overlay(struct engine *engine, struct inode *inode)
{
	GUARD(&engine->nodes_lock);
	const struct node *node = inode->stored ? find(engine, inode->ino) : NULL;
	if (node && node->file && node->file->writing)
		file_apply_written(node->file, inode);
}

/* Returns whether the inode is in use, and so has to wait. */
static bool defer_purge(struct engine *engine, int64_t ino)
{
	GUARD(&engine->nodes_lock);
	struct node *node = find(engine, ino);
	if (!node)
		return false;
	node->unlinked = true;
	return !drop_if_unused(engine, node);
}

/* Only the ledger changes. The copies go when their disks are awake anyway. */
static int purge(struct engine *engine, const struct inode *inode)
{
	int err = inode->stored ? ledger_outdate(engine->catalog, inode->vnode, inode->ino, 0) : 0;
	return err ? err : inodes_remove(engine->catalog, inode->ino);
}

int nodes_put_unlinked(struct engine *engine, const struct inode *inode)
{
	if (inode->nlink > 0 || defer_purge(engine, inode->ino))
		return inodes_put(engine->catalog, inode);
	return purge(engine, inode);
}

/* Looks again under the catalog's lock, since the inode may have come back into use. */
static int try_purge(struct engine *engine, int64_t ino)
{
	struct inode inode;
	int err = catalog_begin(engine->catalog);
	if (!err)
		err = inodes_get(engine->catalog, ino, &inode);
	if (!err && inode.nlink == 0 && !defer_purge(engine, ino))
		err = purge(engine, &inode);
	return catalog_end(engine->catalog, err);
}

static int purge_if_unused(struct engine *engine, int64_t ino)
{
	int err = try_purge(engine, ino);
	if (room_make(engine, err))
		err = try_purge(engine, ino);
	if (!err || err == -ENOENT)
		return 0;
	log_line(LOG_ERR, "cannot free inode %" PRId64 " until the next mount: %s", ino, strerror(-err));
	return err;
}

void engine_forget(struct engine *engine, int64_t ino, uint64_t count)
{
	pthread_mutex_lock(&engine->nodes_lock);
	struct node *node = find(engine, ino);
	if (node)
		node->lookups -= MIN(count, node->lookups);
	bool orphaned = node && drop_if_unused(engine, node);
	pthread_mutex_unlock(&engine->nodes_lock);

	if (orphaned)
		purge_if_unused(engine, ino);
}

struct file *nodes_share_file(struct engine *engine, int64_t ino)
{
	GUARD(&engine->nodes_lock);
	const struct node *node = find(engine, ino);
	if (!node || !node->file)
		return NULL;
	node->file->references++;
	return node->file;
}

int nodes_add_file(struct engine *engine, const struct inode *inode, struct file *file)
{
	GUARD(&engine->nodes_lock);
	struct node *node = find_or_add(engine, inode);
	if (!node)
		return -ENOMEM;
	node->file = file;
	file->references = 1;
	file->sync_err = node->sync_err;
	return 0;
}

bool nodes_release_file(struct engine *engine, struct file *file)
{
	pthread_mutex_lock(&engine->nodes_lock);
	/* A file whose size the catalog could not take stays, until its disk's keeper has stored it. */
	bool last = --file->references == 0 && !file->writing;
	bool orphaned = false;
	struct node *node = last ? find(engine, file->ino) : NULL;
	if (node) {
		node->file = NULL;
		node->sync_err = file->sync_err;
		orphaned = drop_if_unused(engine, node);
	}
	pthread_mutex_unlock(&engine->nodes_lock);

	if (orphaned)
		purge_if_unused(engine, file->ino);
	return last;
}

int nodes_list_files(struct engine *engine, int64_t **inos, size_t *count)
{
	GUARD(&engine->nodes_lock);
	for (const struct node *node = engine->nodes; node; node = node->hh.next)
		if (node->file && ARRAY_APPEND(*inos, *count, node->ino))
			return -ENOMEM;
	return 0;
}

void engine_on_change(struct engine *engine, void (*changed)(void *context, int64_t ino), void *context)
{
	GUARD(&engine->change_lock);
	engine->changed = changed;
	engine->change_context = context;
}

void nodes_announce_change(struct engine *engine, int64_t ino)
{
	GUARD(&engine->change_lock);
	if (engine->changed)
		engine->changed(engine->change_context, ino);
}

static int find_orphan(struct engine *engine, int64_t *ino)
{
	CATALOG_GUARD(engine->catalog);
	return inodes_find_orphan(engine->catalog, ino);
}

int nodes_purge_orphans(struct engine *engine)
{
	int64_t ino;
	int err;
	while (!(err = find_orphan(engine, &ino)) && !(err = purge_if_unused(engine, ino)))
		continue;
	return err == -ENOENT ? 0 : err;
}

void nodes_clear(struct engine *engine, void (*close)(struct file *file))
{
	struct node *node = engine->nodes;
	HASH_CLEAR(hh, engine->nodes);
	while (node) {
		struct node *next = node->hh.next;
		if (node->file)
			close(node->file);
		free(node);
		node = next;
	}
}
