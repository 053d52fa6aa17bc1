/* lullsim: runs the placement policies on a model of a pool. */
#include "base/arguments.h"
#include "placement/sim/trace/command.h"

#include <string.h>

int main(int argc, char **argv)
{
	if (argc > 1 && !strcmp(argv[1], "trace"))
		return trace_command(argc - 1, argv + 1);
	return EXIT_USAGE;
}
