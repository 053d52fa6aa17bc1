/* Helpers for building JSON with Jansson. Each passes a NULL on, so one check at the end finds any failure. */
#pragma once

#include <jansson.h>

/*
 * Sets `key` of `object` to a path or name, and returns `object`. JSON has no way to hold bytes that are not UTF-8,
 * so then the value is escaped as in text reports, and "<key>_hex" has the exact bytes.
 */
json_t *json_with_name(json_t *object, const char *key, const char *name);

/* Sets `key` to `value`, and returns `object`. It takes both references. */
json_t *json_with_member(json_t *object, const char *key, json_t *value);

/* Appends `item`, and returns `array`. It takes both references. */
json_t *json_with_item(json_t *array, json_t *item);

/* Adds the members of `more`, and returns `object`. It takes both references. */
json_t *json_with_all(json_t *object, json_t *more);

/* Prints `value` and a newline, and takes the reference. Returns 0 or -ENOMEM. */
int json_print(json_t *value, FILE *out);
/* The same on one line. */
int json_print_line(json_t *value, FILE *out);
