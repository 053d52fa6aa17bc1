/* lullctl: asks and tells a mounted pool. */
#include "base/arguments.h"
#include "ctl/client.h"

#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>

static const char usage[] = "Usage: lullctl COMMAND [--json] OPERAND...\n"
			    "Asks and tells a mounted lullfs pool.\n"
			    "\n"
			    "  status MOUNTPOINT      show the pool and its disks\n"
			    "  wakes MOUNTPOINT       show what woke the disks lately\n"
			    "  scrub MOUNTPOINT       check every copy against its checksum, repair, and wait\n"
			    "  sleep MOUNTPOINT DISK  put DISK in standby\n"
			    "  wake MOUNTPOINT DISK   spin DISK up\n"
			    "  where PATH             show a file's vnode and copies, or a directory's vnodes\n"
			    "  move PATH DISK         move those vnodes to DISK, and wait\n"
			    "  pin PATH               keep a file or a tree on a disk that stays awake\n"
			    "  unpin PATH             end that\n"
			    "\n"
			    "      --json         print JSON\n" ARGUMENTS_COMMON_HELP;

struct command {
	const char *name;
	const char *operands;
	bool takes_disk;
};

static const struct command commands[] = {
	{"status", "MOUNTPOINT", false}, {"where", "PATH", false},           {"move", "PATH DISK", true},
	{"wakes", "MOUNTPOINT", false},  {"sleep", "MOUNTPOINT DISK", true}, {"wake", "MOUNTPOINT DISK", true},
	{"pin", "PATH", false},          {"unpin", "PATH", false},           {"scrub", "MOUNTPOINT", false},
};

static int find_command(int count, char **words, const struct command **command, struct error *error)
{
	if (count < 1)
		return error_set(error, -EINVAL, "expected a command; see lullctl --help");
	for (size_t i = 0; i < COUNT_OF(commands); i++) {
		if (strcmp(words[0], commands[i].name) != 0)
			continue;
		*command = &commands[i];
		if (count != 2 + commands[i].takes_disk)
			return error_set(error, -EINVAL, "usage: lullctl %s %s", commands[i].name,
			                 commands[i].operands);
		return 0;
	}
	return error_set(error, -EINVAL, "unknown command '%s'; see lullctl --help", words[0]);
}

static int run(const struct command *command, char **operands, bool json, struct error *error)
{
	struct stat file;
	struct stat disk = {0};
	int err = check_call(stat(operands[0], &file));
	if (err)
		return error_set_errno(error, err, "%s", operands[0]);
	err = command->takes_disk ? check_call(stat(operands[1], &disk)) : 0;
	if (err)
		return error_set_errno(error, err, "disk %s", operands[1]);

	json_auto_t *request =
		json_pack("{ss sb sI sI sI}", "command", command->name, "json", json, "ino", (json_int_t)file.st_ino,
	                  "disk_device", (json_int_t)disk.st_dev, "disk_ino", (json_int_t)disk.st_ino);
	return request ? client_call(operands[0], request, error) : error_set_errno(error, -ENOMEM, "request");
}

int main(int argc, char **argv)
{
	static const struct option known[] = {{"json", no_argument, NULL, 'j'}, ARGUMENTS_COMMON};
	const struct arguments arguments = {.argc = argc, .argv = argv, .letters = "", .known = known, .usage = usage};
	struct error error;

	bool json = false;
	int letter;
	while ((letter = arguments_next(&arguments, &error)) == 'j')
		json = true;
	if (letter == ARGUMENTS_ANSWERED)
		return EXIT_SUCCESS;

	const struct command *command;
	if (letter < 0 || find_command(argc - optind, argv + optind, &command, &error)) {
		error_print(&error);
		return EXIT_USAGE;
	}
	if (run(command, argv + optind + 1, json, &error)) {
		error_print(&error);
		return EXIT_FAILURE;
	}
	return EXIT_SUCCESS;
}
