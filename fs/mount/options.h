/* The command line of lullfs. */
#pragma once

#include "fs/engine/engine.h"

struct options {
	const char *state_dir;
	const char *mount_point;
	bool foreground;
	bool done; /* --help or --version was answered */
	struct engine_config engine;
	double speedup;
	char *fuse; /* the options that libfuse and the kernel take, separated by commas */
};

/* The caller frees the options, after a failure too. */
int options_parse(struct options *options, int argc, char **argv, struct error *error);
void options_free(struct options *options);
