#pragma once

#include "fs/catalog/catalog.h"

/* umount returns while the daemon is still syncing, so this waits a while for it. Returns -EBUSY for a mounted pool. */
int pool_wait_unmounted(const char *state_dir, struct error *error);
