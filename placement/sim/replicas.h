/* Replicas of the files that overload a disk, which no move could help: the journal's section 4.2. */
#pragma once

#include "placement/sim/tally.h"

/* Makes at most one replica for each overloaded disk, and counts it in `replicas`. Returns 0 or -ENOMEM. */
int replicas_make(const struct pool *pool, struct workload *workload, struct tally_disk *disks, double *replicas);
