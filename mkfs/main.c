/* mkfs.lullfs: makes a pool. */
#include "base/arguments.h"
#include "base/units.h"
#include "mkfs/create.h"

#include <stdio.h>
#include <stdlib.h>

static const char usage[] =
	"Usage: mkfs.lullfs [--hash dir|path] [--slots N] STATE_DIR DISK...\n"
	"Makes a pool of the directories DISK..., with its catalog in STATE_DIR.\n"
	"Files that are already on the disks are left alone, and are not part of the pool.\n"
	"\n"
	"      --hash dir     keep the files of a directory together (default)\n"
	"      --hash path    spread them by their whole path\n"
	"      --slots N      the size of the hash ring (default 16 a disk, at least 64)\n" ARGUMENTS_COMMON_HELP;

static int apply_option(int letter, struct ring *ring, struct error *error)
{
	if (letter == 'k' && ring_key_parse(optarg, &ring->key))
		return error_set(error, -EINVAL, "bad value '%s' for --hash: expected dir or path", optarg);
	if (letter != 's')
		return MIN(letter, 0);

	int64_t slots;
	if (units_parse_integer(optarg, &slots) || slots < 1 || slots > RING_MAX_SLOTS)
		return error_set(error, -EINVAL, "bad value '%s' for --slots: expected 1 to %d", optarg,
		                 RING_MAX_SLOTS);
	ring->slots = (uint32_t)slots;
	return 0;
}

int main(int argc, char **argv)
{
	static const struct option known[] = {
		{"hash", required_argument, NULL, 'k'}, {"slots", required_argument, NULL, 's'}, ARGUMENTS_COMMON};
	const struct arguments arguments = {.argc = argc, .argv = argv, .letters = "", .known = known, .usage = usage};
	struct error error;
	struct ring ring = {.key = RING_KEY_DIR};

	int err = 0;
	for (int letter; !err && (letter = arguments_next(&arguments, &error));) {
		if (letter == ARGUMENTS_ANSWERED)
			return EXIT_SUCCESS;
		err = apply_option(letter, &ring, &error);
	}
	if (!err && argc - optind < 2)
		err = error_set(&error, -EINVAL, "expected STATE_DIR and at least one DISK; see mkfs.lullfs --help");
	if (err) {
		error_print(&error);
		return EXIT_USAGE;
	}

	size_t disk_count = (size_t)(argc - optind - 1);
	if (pool_create(argv[optind], (const char *const *)argv + optind + 1, disk_count, &ring, &error)) {
		error_print(&error);
		return EXIT_FAILURE;
	}
	printf("made a pool of %zu disk%s with %u slots, hashed by %s\n", disk_count, disk_count == 1 ? "" : "s",
	       ring.slots, ring_key_name(ring.key));
	return EXIT_SUCCESS;
}
