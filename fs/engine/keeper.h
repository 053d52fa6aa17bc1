/* Each disk has a keeper: a thread that does the disk's housework while it is awake anyway, and stops it. */
#pragma once

#include "fs/engine/state.h"

int keeper_start(struct member *member);
void keeper_stop(struct member *member);

/* Names what clients wrote to the disk in its manifests, makes it durable, and settles it in the ledger. */
int keeper_settle(struct member *member);

/* Records a current copy in its vnode's manifest. The pool works without that, so a failure is only logged. */
void keeper_name_copy(struct member *member, const struct copy *copy);
