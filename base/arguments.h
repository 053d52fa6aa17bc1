/* What the command lines of all the programs share. */
#pragma once

#include "base/error.h"

#include <getopt.h>

/* The exit status for a command line that makes no sense. Other failures exit with 1. */
#define EXIT_USAGE 2

/* Ends a program's list of long options. */
/* clang-format off */
#define ARGUMENTS_COMMON {"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'}, {0}
/* clang-format on */
#define ARGUMENTS_COMMON_HELP                                                                                          \
	"  -h, --help         show this help\n"                                                                        \
	"  -V, --version      show the version\n"
#define ARGUMENTS_ANSWERED 'h'

struct arguments {
	int argc;
	char **argv;
	const char *letters; /* as for getopt(3) */
	const struct option *known;
	const char *usage;
};

/*
 * The next option's letter, with its value in `optarg`; 0 at the end, with the operands from `optind` on;
 * ARGUMENTS_ANSWERED after it has printed the help or the version; or -EINVAL.
 */
int arguments_next(const struct arguments *arguments, struct error *error);

/* The same, for a help that goes on after `usage`. `print_more` may be NULL. */
int arguments_next_with_help(const struct arguments *arguments, void (*print_more)(const struct arguments *arguments),
                             struct error *error);
