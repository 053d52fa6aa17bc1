#include "base/arguments.h"

#include "base/version.h"

#include <stdio.h>
#include <string.h>

int arguments_next(const struct arguments *arguments, struct error *error)
{
	const char *program = program_invocation_short_name;
	char letters[64];
	snprintf(letters, sizeof(letters), ":hV%s", arguments->letters);

	int letter = getopt_long(arguments->argc, arguments->argv, letters, arguments->known, NULL);
	const char *word = arguments->argv[optind - 1];
	switch (letter) {
	case -1:
		return 0;
	case 'h':
		fputs(arguments->usage, stdout);
		return ARGUMENTS_ANSWERED;
	case 'V':
		printf("%s " LULLFS_VERSION " (pool format %d)\n", program, LULLFS_FORMAT);
		return ARGUMENTS_ANSWERED;
	case ':':
		return error_set(error, -EINVAL, "option '%s' needs a value; see %s --help", word, program);
	case '?':
		if (optopt && strncmp(word, "--", 2) != 0)
			return error_set(error, -EINVAL, "unknown option '-%c'; see %s --help", optopt, program);
		return error_set(error, -EINVAL, "unknown option '%s'; see %s --help", word, program);
	default:
		return letter;
	}
}
