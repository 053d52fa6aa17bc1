#include "placement/sim/trace/command.h"

#include "base/arguments.h"

int trace_command(UNUSED int argc, UNUSED char **argv)
{
	return EXIT_USAGE;
}
