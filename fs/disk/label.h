/* The label, by which a disk is known wherever it is mounted. */
#pragma once

#include "base/error.h"

#include <stddef.h>

#define LABEL_FILE_NAME "label"
#define LABEL_STAGED_NAME LABEL_FILE_NAME ".new" /* as io_replace_file calls it */
#define LABEL_MAX_SIZE 256
#define LABEL_POOL_LENGTH 32

struct label {
	char pool[LABEL_POOL_LENGTH + 1];
	int disk;
	int format; /* as it was read; label_format writes the present one */
};

/* Returns the length of the text. */
size_t label_format(const struct label *label, char text[static LABEL_MAX_SIZE]);

/* `text` needs no NUL. Returns -EPROTONOSUPPORT for a newer format, and -EINVAL for anything else that is wrong. */
int label_parse(const char *text, size_t size, struct label *label, struct error *error);
