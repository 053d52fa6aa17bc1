/*
 * Private to the engine: its shared state.
 *
 * Locks are taken in this order:
 *   mover.lock, member.settle_lock, file.spill_lock, member.sweep_lock, file.lock, member.manifest_lock,
 *   the catalog's lock, and last one of nodes_lock, vnodes_lock, power_lock and move.lock.
 * No thread holds the locks of two files. Only a file's or a member's own locks are held across I/O on a data disk.
 */
#pragma once

#include "base/ticker.h"
#include "fs/disk/backing.h"
#include "fs/engine/admin.h"

#define WAKE_LOG_LENGTH 64

/* A disk, as a member of the pool. */
struct member {
	struct engine *engine;
	int id;
	char *path;
	struct disk *disk; /* NULL if it is missing */

	/* Guarded by engine.power_lock; last_access_s can be read without it. */
	_Atomic double last_access_s;
	double accounted_s;
	struct power_totals power;

	pthread_mutex_t settle_lock; /* each of these lets one thread at a time do that job */
	pthread_mutex_t sweep_lock;
	pthread_mutex_t manifest_lock;

	/* Only the keeper's thread uses these. */
	struct ticker *keeper;
	uint64_t kept_commit_count;
	double settle_at_s; /* 0 while nothing waits */
	double retry_at_s;
};

/* What is known of a vnode beyond its row in the catalog. It lives as long as the engine. */
struct vnode {
	int64_t id;
	struct member *_Atomic home;
	struct member *_Atomic moving_to;
	_Atomic int64_t busy_ns; /* of disk time, since the last step */

	/* Guarded by engine.vnodes_lock. */
	struct load_history history;
	double held_until_s;
	double homing_at_s;
};

struct engine {
	/* Fixed once the engine is open. */
	char *state_dir;
	struct engine_config config;
	const struct clock *clock;
	struct catalog *catalog;
	struct member *members;
	size_t member_count;
	int64_t vnode_limit_bytes;
	struct mover *mover;
	struct ticker *committer;

	pthread_mutex_t nodes_lock;
	struct node *nodes; /* a hash table */

	pthread_mutex_t vnodes_lock;
	struct vnode **vnodes; /* by id; NULL until first used */
	size_t vnode_capacity;
	double sampled_s;

	pthread_mutex_t power_lock;
	struct wake_report wakes[WAKE_LOG_LENGTH]; /* a ring */
	uint64_t wake_count;
};

static inline double engine_now_s(const struct engine *engine)
{
	return clock_now_s(engine->clock);
}

static inline struct backing_name backing_name_of(const struct copy *copy)
{
	return (struct backing_name){.vnode = copy->vnode, .ino = copy->ino, .copy = copy->id};
}
