/* The commands of lullctl, as the daemon carries them out. */
#pragma once

#include "base/json.h"
#include "fs/engine/engine.h"

/* `request` is as protocol.h describes it. The caller frees `output`, after a failure too. */
int commands_run(struct engine *engine, const struct caller *caller, const json_t *request, char **output,
                 struct error *error);
