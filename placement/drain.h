/* Where the data of a disk that is leaving goes. */
#pragma once

#include "placement/snapshot.h"

/*
 * The new home of `vnode`: one that it fits on if there is any, and then the one that has the most of it or is left
 * the emptiest. Otherwise the one with the most room. SIZE_MAX if no disk can take anything.
 */
size_t drain_choose_home(const struct snapshot *snapshot, const struct snapshot_vnode *vnode);

/* The disk with the most room that can take anything, or SIZE_MAX. */
size_t drain_choose_roomiest(const struct snapshot *snapshot);

/*
 * The time that `left_bytes` will take. It goes by the pace so far, and by the model while that has had little time to
 * show: a byte is written and read back, at `bytes_per_s`.
 */
double drain_left_s(int64_t left_bytes, int64_t done_bytes, double spent_s, double bytes_per_s);
