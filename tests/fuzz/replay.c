/* Stands in for libFuzzer in an ordinary build: it gives a target each seed in a folder, whole and cut short. */
#include "base/cleanup.h"
#include "base/io.h"
#include "base/macros.h"
#include "tests/fuzz/fuzz.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#define MOST_CUTS 64

/* In a block of its exact size, so that a sanitizer sees a read past the end. */
static bool feed(const uint8_t *bytes, size_t size)
{
	AUTO_FREE uint8_t *input = malloc(MAX(size, 1));
	if (input)
		LLVMFuzzerTestOneInput(memcpy(input, bytes, size), size);
	return input;
}

static bool replay(int dir_fd, const char *name)
{
	AUTO_CLOSE int fd = openat(dir_fd, name, O_RDONLY | O_CLOEXEC);
	struct stat status;
	if (fd < 0 || fstat(fd, &status))
		return false;
	size_t size = (size_t)status.st_size;
	AUTO_FREE uint8_t *bytes = malloc(size + 1);
	bool ok = bytes && io_read_at(fd, bytes, size, 0) == status.st_size && feed(bytes, size);
	for (size_t cut = 0; ok && cut < size; cut += size / MOST_CUTS + 1)
		ok = feed(bytes, cut);
	return ok;
}

int main(int argc, char **argv)
{
	DIR *dir = argc == 2 ? opendir(argv[1]) : NULL;
	if (!dir) {
		fprintf(stderr, "usage: %s FOLDER_OF_SEEDS\n", argv[0]);
		return EXIT_FAILURE;
	}
	int count = 0;
	bool ok = true;
	for (const struct dirent *entry; ok && (entry = readdir(dir));) {
		if (entry->d_name[0] == '.')
			continue;
		fprintf(stderr, "%s\n", entry->d_name);
		ok = replay(dirfd(dir), entry->d_name);
		count++;
	}
	closedir(dir);
	return ok && count ? EXIT_SUCCESS : EXIT_FAILURE;
}
