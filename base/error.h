/*
 * Every function that can fail returns 0 or -errno. Those whose failure a person will read also take a
 * `struct error`, and fill it with the thing, the cause and the way out.
 */
#pragma once

#include "base/macros.h"

#include <errno.h>
#include <limits.h>

struct error {
	char message[2 * PATH_MAX + 512]; /* two paths, and still the cause */
};

/* Each of these gives `code`, so that a caller can return it. */
#define error_set(error, code, ...) (error_write((error), 0, __VA_ARGS__), (code))
/* Appends ": " and the text of -code. `code` is read twice, so it must not be errno itself. */
#define error_set_errno(error, code, ...) (error_write((error), (code), __VA_ARGS__), (code))

void error_write(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3);

/* Prints "program: message" on standard error, with control characters escaped. */
void error_print(const struct error *error);

/* -errno after a failed call, never 0. */
static inline int last_error(void)
{
	int code = -errno;
	return code < 0 ? code : -EIO;
}

/* 0 or -errno, from the result of a system call. */
static inline int check_call(long result)
{
	return result < 0 ? last_error() : 0;
}

/* The result of a system call that gives a descriptor, or -errno. */
static inline int check_fd(int fd)
{
	return fd < 0 ? last_error() : fd;
}
