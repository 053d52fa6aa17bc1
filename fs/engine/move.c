#include "fs/engine/move.h"

#include "base/thread.h"
#include "fs/engine/keeper.h"
#include "fs/engine/power.h"
#include "fs/engine/transfer.h"
#include "placement/game.h"

#include <math.h>

/* Small files are synced together, so that one journal commit serves many. */
#define BATCH_FILES 64
#define BATCH_BYTES (32 * MIB)
/* A pass leaves a file behind only if it was emptied, or a change to it failed, while it was being copied. */
#define MAX_PASSES 16

static const struct caller mover = {.operation = "move"};

struct batch {
	struct move *move;
	struct transfer transfers[BATCH_FILES];
	size_t count;
	int64_t bytes;
	bool finishing;
	int damage; /* the first error that concerns one file, and not the move */
};

/* Holds the move to its share of the disks' time. Reading a copy back takes the target as long as writing it. */
static int pace(void *context, int64_t bytes, bool written)
{
	const struct batch *batch = context;
	struct move *move = batch->move;
	const struct engine *engine = move->engine;
	if (written)
		move->staged_bytes += bytes;

	double rate = game_move_bandwidth(engine->config.beta, (double)engine->config.bandwidth);
	move->paced_until_s = fmax(move->paced_until_s + (double)bytes / rate, engine_now_s(engine));

	GUARD(&move->lock);
	while (!move->cancelled && !clock_wait(engine->clock, &move->changed, &move->lock, move->paced_until_s))
		continue;
	return move->cancelled && !batch->finishing ? -ECANCELED : 0;
}

/* Returns `err` if it ends the move, and 0 if the other files can go on. */
static int judge(struct batch *batch, int err)
{
	if (err == -EIO && !batch->damage)
		batch->damage = err;
	return err == -EIO || err == -EAGAIN || err == -EALREADY || err == -ENOENT ? 0 : err;
}

static void end_transfer(struct move *move, struct transfer *transfer)
{
	move->staged_bytes -= transfer->copied_bytes;
	transfer_end(transfer);
	file_drop(&transfer->file);
}

static int finish_batch(struct batch *batch)
{
	struct move *move = batch->move;
	int sync_err = batch->count ? disk_sync_vnode(move->to->disk, move->vnode->id) : 0;
	int result = sync_err;

	batch->finishing = true;
	for (size_t i = 0; i < batch->count; i++) {
		struct transfer *transfer = &batch->transfers[i];
		int err = sync_err ? sync_err : transfer_verify(transfer);
		if (!err)
			err = transfer_commit(transfer);
		if (!err)
			move->copied_bytes += transfer->copied_bytes;
		end_transfer(move, transfer);
		if (!result)
			result = judge(batch, err);
	}
	batch->finishing = false;
	batch->count = 0;
	batch->bytes = 0;
	return result;
}

/* Going home is worth no wake. */
static bool would_wake(const struct move *move, struct file *file)
{
	FILE_READ_GUARD(file);
	const struct file_copy *source = file_choose_copy(file);
	return move->reason == MOVE_HOME && !(source && power_is_awake(source->member));
}

static int copy_file(struct batch *batch, struct file **file)
{
	struct move *move = batch->move;
	if (would_wake(move, *file))
		return 0;

	struct transfer *transfer = &batch->transfers[batch->count];
	struct transfer_config config = {.target = move->to, .caller = &mover, .pace = pace, .context = batch};
	int err = transfer_begin(transfer, TAKE(*file), &config);
	if (!err)
		err = transfer_fill(transfer);
	if (err) {
		end_transfer(move, transfer);
		return err;
	}
	batch->count++;
	batch->bytes += transfer->copied_bytes;
	return batch->count == BATCH_FILES || batch->bytes >= BATCH_BYTES ? finish_batch(batch) : 0;
}

/* The others may be evicted once the move ends, so a copy is not relied on unless it is still there. */
static int reuse_file(struct batch *batch, struct file **file)
{
	struct move *move = batch->move;
	FILE_WRITE_GUARD(*file);
	struct file_copy *copy = file_copy_on(*file, move->to);
	if (!copy)
		return 0;
	int fd = file_access_whole_copy(*file, copy, &mover);
	if (fd == -EIO)
		return file_discard_copy(*file, copy) ? -EIO : 0;
	if (fd >= 0)
		move->reused_bytes += MIN((*file)->size, (*file)->bytes);
	return MIN(fd, 0);
}

static int list_files(const struct move *move, bool present, int64_t after_ino, struct copy_list *copies)
{
	struct catalog *catalog = move->engine->catalog;
	CATALOG_GUARD(catalog);
	return (present ? ledger_list_present : ledger_list_absent)(catalog, move->vnode->id, move->to->id, after_ino,
	                                                            BATCH_FILES, copies);
}

/* Reuses each file that is `present` on the target, or else copies each that is absent. Counts them in `seen`. */
static int run_pass(struct batch *batch, bool present, size_t *seen)
{
	struct move *move = batch->move;
	for (int64_t after_ino = 0;;) {
		CLEANUP(copy_list_free) struct copy_list copies = {0};
		int err = list_files(move, present, after_ino, &copies);
		for (size_t i = 0; !err && i < copies.count; i++) {
			CLEANUP(file_drop) struct file *file = NULL;
			after_ino = copies.items[i].ino;
			err = move->cancelled ? -ECANCELED : file_get(move->engine, after_ino, &file);
			err = judge(batch, err ? err : (present ? reuse_file : copy_file)(batch, &file));
		}
		*seen += copies.count;
		if (err || copies.count < BATCH_FILES) {
			int finish_err = finish_batch(batch);
			return err ? err : finish_err;
		}
	}
}

static int move_files(struct batch *batch)
{
	struct move *move = batch->move;
	size_t seen = 0;
	if (move->reason == MOVE_HOME)
		return run_pass(batch, false, &seen);

	/* One sync of the source now saves one for each file that was written lately. */
	if (power_is_awake(move->from))
		keeper_settle(move->from);
	power_access(move->to, &mover, 0);

	int err = run_pass(batch, true, &seen);
	for (int pass = 0; !err && !batch->damage && pass < MAX_PASSES; pass++) {
		seen = 0;
		err = run_pass(batch, false, &seen);
		if (!err && !seen)
			return 0;
	}
	if (err)
		return err;
	return batch->damage ? batch->damage : -EBUSY;
}

static void *run(void *context)
{
	struct move *move = context;
	AUTO_FREE struct batch *batch = calloc(1, sizeof(*batch));
	if (batch)
		batch->move = move;
	move->err = batch ? move_files(batch) : -ENOMEM;
	move->done = true;
	ticker_poke(move->when_done);
	return NULL;
}

int move_start(struct move *move)
{
	move->started_s = move->paced_until_s = engine_now_s(move->engine);
	move->vnode->moving_to = move->to;
	int err = thread_start(&move->thread, "move", run, move);
	if (err)
		move->vnode->moving_to = NULL;
	return err;
}

void move_cancel(struct move *move)
{
	GUARD(&move->lock);
	move->cancelled = true;
	pthread_cond_signal(&move->changed);
}

struct move_report move_describe(const struct move *move)
{
	return (struct move_report){
		.vnode = move->vnode->id,
		.from = move->from->id,
		.to = move->to->id,
		.reason = move->reason,
		.running = true,
		.duration_s = engine_now_s(move->engine) - move->started_s,
		.size_bytes = move->size_bytes,
		.copied_bytes = move->copied_bytes + move->staged_bytes,
		.reused_bytes = move->reused_bytes,
	};
}
