#pragma once

#include "fs/engine/state.h"

/* Brings the catalog in line with the disks after a crash. It looks only at what the ledger marks as unfinished. */
int recovery_run(struct engine *engine);
