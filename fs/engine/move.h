/* One move: a thread that gives every file of a vnode a current copy on the target. */
#pragma once

#include "fs/engine/state.h"

struct move {
	/* Fixed before it starts. */
	struct engine *engine;
	struct vnode *vnode;
	struct member *from;
	struct member *to;
	enum move_reason reason;
	int64_t size_bytes;
	struct ticker *when_done; /* is poked */
	double started_s;
	pthread_t thread;

	/* Guarded by mover.lock. */
	struct move *next;
	struct move_request *request;

	pthread_mutex_t lock; /* guards the change of `cancelled` */
	pthread_cond_t changed;
	_Atomic bool cancelled;

	/* Written by its own thread. */
	double paced_until_s;
	_Atomic int64_t copied_bytes;
	_Atomic int64_t staged_bytes;
	_Atomic int64_t reused_bytes;
	int err; /* valid once `done` is set */
	_Atomic bool done;
};

/* From now on the vnode's files are written on the target. The placement map is the caller's to change. */
int move_start(struct move *move);

/* The move ends soon, with -ECANCELED. It keeps the files that it has copied whole. */
void move_cancel(struct move *move);

struct move_report move_describe(const struct move *move);
