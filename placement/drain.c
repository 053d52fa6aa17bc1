#include "placement/drain.h"

#include "base/macros.h"
#include "placement/board.h"

#include <math.h>

/* The model counts for as much as this many seconds of the real pace. */
#define MODEL_WEIGHT_S 2.0

size_t drain_choose_roomiest(const struct snapshot *snapshot)
{
	size_t best = SIZE_MAX;
	for (size_t i = 0; i < snapshot->disk_count; i++)
		if (board_can_take(&snapshot->disks[i]) &&
		    (best == SIZE_MAX || snapshot->disks[i].room_bytes > snapshot->disks[best].room_bytes))
			best = i;
	return best;
}

size_t drain_choose_home(const struct snapshot *snapshot, const struct snapshot_vnode *vnode)
{
	size_t best = drain_choose_roomiest(snapshot);
	double best_score = -HUGE_VAL;
	for (size_t i = 0; i < snapshot->disk_count; i++) {
		const struct snapshot_disk *disk = &snapshot->disks[i];
		if (!board_can_take(disk) || !snapshot_fits(snapshot, vnode, i))
			continue;
		double held_share = 1 - (double)snapshot_diff_bytes(vnode, i) / (double)MAX(vnode->size_bytes, 1);
		double free_share = (double)(disk->room_bytes - vnode->size_bytes) / (double)disk->size_bytes;
		/* These two keep their room for hot data, until the others are full. */
		double score = held_share + free_share - (disk->solid || disk->extended ? 2 : 0);
		if (score > best_score) {
			best = i;
			best_score = score;
		}
	}
	return best;
}

double drain_left_s(int64_t left_bytes, int64_t done_bytes, double spent_s, double bytes_per_s)
{
	return (double)left_bytes * (spent_s + MODEL_WEIGHT_S) /
	       ((double)MAX(done_bytes, 0) + MODEL_WEIGHT_S * bytes_per_s / 2);
}
