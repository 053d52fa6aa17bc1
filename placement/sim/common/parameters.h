/* A model's settings as a table, from which follow its --NAME VALUE options, their help and their JSON. */
#pragma once

#include "base/error.h"

#include <getopt.h>
#include <jansson.h>
#include <stdio.h>

/* What `arguments_next` gives for the first parameter of a table. The others follow. */
#define PARAMETER_FIRST_LETTER 1000

enum parameter_kind {
	PARAMETER_COUNT,
	PARAMETER_NUMBER,
	PARAMETER_SIZE,
	PARAMETER_DURATION,
	PARAMETER_SWITCH, /* on or off, as 1 or 0 */
};

/* A table of these ends with {0}. */
struct parameter {
	const char *name;
	enum parameter_kind kind;
	size_t offset; /* of its double in the settings */
	double least;
	double most;
	const char *help;
};

/* A long option for each parameter, and then those of `others`, which ends with {0}. To free; NULL without memory. */
struct option *parameters_options(const struct parameter *table, const struct option *others);

/* Returns 0, or -EINVAL and leaves the settings alone. */
int parameter_set(const struct parameter *parameter, void *settings, const char *value, struct error *error);

/* A line for each: its option, its value in `settings`, and its help. */
void parameters_print(const struct parameter *table, const void *settings, FILE *out);

/* An object with sizes in bytes and durations in seconds, or NULL without memory. */
json_t *parameters_json(const struct parameter *table, const void *settings);
