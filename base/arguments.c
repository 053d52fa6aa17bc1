#include "base/arguments.h"

#include "base/suggest.h"
#include "base/version.h"

#include <stdio.h>
#include <string.h>

/* Says why getopt_long refused an option. `word` is the last one that it finished with. */
static int explain_refusal(const struct option *known, const char *word, struct error *error)
{
	char see_help[NAME_MAX + 16];
	snprintf(see_help, sizeof(see_help), "; see %s --help", program_invocation_short_name);

	const char *name = strncmp(word, "--", 2) ? "" : word + 2;
	size_t length = strcspn(name, "=");
	struct suggestion suggestion = {.typed = name, .prefix = "--"};
	const char *first_match = NULL;
	for (const struct option *option = known; length && option->name; option++) {
		suggest_offer(&suggestion, option->name);
		if (strncmp(option->name, name, length) != 0)
			continue;
		if (optopt == option->val && name[length] && option->has_arg == no_argument)
			return error_set(error, -EINVAL, "option '--%s' takes no value%s", option->name, see_help);
		if (!optopt && first_match)
			return error_set(error, -EINVAL, "option '%s' is ambiguous; did you mean '--%s' or '--%s'?",
			                 word, first_match, option->name);
		first_match = option->name;
	}
	if (optopt)
		return error_set(error, -EINVAL, "unknown option '-%c'%s", optopt, see_help);
	return error_set(error, -EINVAL, "unknown option '%s'%s", word, suggest_hint(&suggestion, see_help).text);
}

int arguments_next_with_help(const struct arguments *arguments, void (*print_more)(const struct arguments *arguments),
                             struct error *error)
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
		if (print_more)
			print_more(arguments);
		return ARGUMENTS_ANSWERED;
	case 'V':
		printf("%s " LULLFS_VERSION " (pool format %d)\n", program, LULLFS_FORMAT);
		return ARGUMENTS_ANSWERED;
	case ':':
		return error_set(error, -EINVAL, "option '%s' needs a value; see %s --help", word, program);
	case '?':
		return explain_refusal(arguments->known, word, error);
	default:
		return letter;
	}
}

int arguments_next(const struct arguments *arguments, struct error *error)
{
	return arguments_next_with_help(arguments, NULL, error);
}
