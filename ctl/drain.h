/* lullctl drain: starts one, and follows it. */
#pragma once

#include "ctl/command.h"

/* The request names the disk already. To be interrupted ends only the following. */
int drain_run(const struct invocation *invocation, struct error *error);
