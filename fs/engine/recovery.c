#include "fs/engine/recovery.h"

#include "base/log.h"
#include "fs/catalog/inodes.h"
#include "fs/engine/nodes.h"

#include <inttypes.h>

#define BATCH_COPIES 256

static int has_other_current(struct catalog *catalog, const struct copy *copy, bool *found)
{
	CLEANUP(copy_list_free) struct copy_list rows = {0};
	int err = ledger_list_file(catalog, copy->vnode, copy->ino, &rows);
	for (size_t i = 0; i < rows.count; i++)
		*found |= rows.items[i].state == COPY_CURRENT && rows.items[i].id != copy->id;
	return err;
}

/* The copy is the truth: the daemon may have died before it stored the size, or the power before the data was out. */
static void follow_copy(struct inode *inode, struct copy *copy, const struct backing_status *status)
{
	if (copy->unsettled != COPY_WRITING && status->size == inode->size)
		return;
	inode->size = status->size;
	inode->bytes = copy->bytes = status->bytes;
	inode->mtime = status->mtime;
	if (timespec_after(status->mtime, inode->ctime))
		inode->ctime = status->mtime;
}

/* Nothing else runs yet, so the disk can be read inside the transaction. */
static int recover_copy(struct member *member, struct copy *copy)
{
	struct catalog *catalog = member->engine->catalog;
	struct inode inode;
	bool has_twin = false;
	int err = inodes_get(catalog, copy->ino, &inode);
	if (!err)
		err = has_other_current(catalog, copy, &has_twin);
	if (err)
		return err;

	struct backing_name name = backing_name_of(copy);
	struct backing_status status;
	AUTO_CLOSE int fd = has_twin ? -1 : backing_open(member->disk, &name);
	if (fd == -ENOENT) {
		/* The file's first copy never reached the disk, so it is empty, as it would be on ext4. */
		if (inode.size)
			log_line(LOG_WARNING, "inode %" PRId64 " is empty: its contents had not reached disk %s",
			         inode.ino, member->path);
		inode.size = inode.bytes = 0;
		inode.stored = false;
		copy->state = COPY_STALE;
	} else if (!has_twin) {
		/* A copy that cannot be looked at keeps its mark for the next mount. */
		if (fd < 0 || backing_stat(fd, &status))
			return 0;
		follow_copy(&inode, copy, &status);
	}

	/* After kill -9 the data may still be only in memory, so the keeper has to settle it. */
	copy->unsettled = copy->state == COPY_CURRENT ? ledger_round(catalog) : COPY_SETTLED;
	err = inodes_put(catalog, &inode);
	return err ? err : ledger_put(catalog, copy);
}

static int recover_disk(struct member *member)
{
	for (int64_t after_id = 0;;) {
		CLEANUP(copy_list_free) struct copy_list copies = {0};
		int err = ledger_list_unsettled(member->engine->catalog, member->id, after_id, BATCH_COPIES, &copies);
		for (size_t i = 0; !err && i < copies.count; i++)
			err = recover_copy(member, &copies.items[i]);
		if (err || copies.count < BATCH_COPIES)
			return err;
		after_id = copies.items[copies.count - 1].id;
	}
}

int recovery_run(struct engine *engine)
{
	int err = catalog_begin(engine->catalog);
	if (!err)
		err = ledger_abandon_staged(engine->catalog);
	for (size_t i = 0; !err && i < engine->member_count; i++)
		if (engine->members[i].disk)
			err = recover_disk(&engine->members[i]);
	err = catalog_end(engine->catalog, err);
	return err ? err : nodes_purge_orphans(engine);
}
