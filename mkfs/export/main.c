/* lullfs-export: turns a pool, or one disk of it, back into plain trees. */
#include "base/arguments.h"
#include "mkfs/export/export.h"

#include <inttypes.h>
#include <stdbool.h>
#include <stdlib.h>

static const char usage[] =
	"Usage: lullfs-export STATE_DIR\n"
	"       lullfs-export --disk DISK\n"
	"Turns an unmounted pool into plain trees on its disks, in place and without copying. The pool is gone after it.\n"
	"After a crash or an error, run the same command again.\n"
	"\n"
	"      --disk         do that for one disk on its own, with no catalog\n" ARGUMENTS_COMMON_HELP;

int main(int argc, char **argv)
{
	static const struct option known[] = {{"disk", no_argument, NULL, 'd'}, ARGUMENTS_COMMON};
	const struct arguments arguments = {.argc = argc, .argv = argv, .letters = "", .known = known, .usage = usage};
	struct error error;
	bool one_disk = false;

	int err = 0;
	for (int letter; !err && (letter = arguments_next(&arguments, &error));) {
		if (letter == ARGUMENTS_ANSWERED)
			return EXIT_SUCCESS;
		one_disk |= letter == 'd';
		err = MIN(letter, 0);
	}
	if (!err && argc - optind != 1)
		err = error_set(&error, -EINVAL, "expected one %s; see lullfs-export --help",
		                one_disk ? "DISK" : "STATE_DIR");
	if (err) {
		error_print(&error);
		return EXIT_USAGE;
	}

	int64_t forgone = 0;
	err = (one_disk ? export_disk : export_pool)(argv[optind], &forgone, &error);
	if (!err && forgone)
		err = error_set(&error, -EIO, "the export is finished, with %" PRId64 " problem%s, as listed above",
		                forgone, forgone == 1 ? "" : "s");
	if (err)
		error_print(&error);
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}
