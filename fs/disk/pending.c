#include "fs/disk/pending.h"

#include "base/cleanup.h"
#include "base/units.h"
#include "fs/disk/open.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct mark {
	char text[64];
};

static struct mark mark_of(const struct backing_name *name)
{
	struct mark mark;
	snprintf(mark.text, sizeof(mark.text), "%" PRId64 "-%" PRId64 "-%" PRId64, name->vnode, name->ino, name->copy);
	return mark;
}

/* Takes only what mark_of gives. */
static bool parse(const char *text, struct backing_name *name)
{
	struct mark words;
	snprintf(words.text, sizeof(words.text), "%.*s", (int)sizeof(words.text) - 1, text);
	char *rest = words.text;
	int64_t *numbers[] = {&name->vnode, &name->ino, &name->copy};
	for (size_t i = 0; i < COUNT_OF(numbers); i++)
		if (!rest || units_parse_integer(strsep(&rest, "-"), numbers[i]))
			return false;
	return !strcmp(mark_of(name).text, text);
}

static int add_mark(const struct disk *disk, const struct backing_name *name)
{
	AUTO_CLOSE int dir_fd = disk_open_private(disk, DISK_PENDING_NAME, true);
	int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
	AUTO_CLOSE int fd = dir_fd < 0 ? dir_fd : check_fd(openat(dir_fd, mark_of(name).text, flags, 0600));
	return fd == -EDQUOT ? -ENOSPC : MIN(fd, 0);
}

int pending_create(const struct disk *disk, const struct backing_name *name)
{
	int err = add_mark(disk, name);
	return err ? err : backing_create(disk, name);
}

bool pending_has_mark(const struct disk *disk, const struct backing_name *name)
{
	char path[128];
	snprintf(path, sizeof(path), DISK_PENDING_NAME "/%s", mark_of(name).text);
	return !faccessat(disk_private_fd(disk), path, F_OK, AT_SYMLINK_NOFOLLOW);
}

static int remove_mark(int dir_fd, const struct backing_name *name)
{
	int err = dir_fd < 0 ? dir_fd : check_call(unlinkat(dir_fd, mark_of(name).text, 0));
	return err == -ENOENT ? 0 : err;
}

int pending_remove(const struct disk *disk, const struct backing_name *name)
{
	AUTO_CLOSE int dir_fd = disk_open_private(disk, DISK_PENDING_NAME, false);
	return remove_mark(dir_fd, name);
}

/* Leaves `listing` NULL on a disk that has never had a mark. */
static int open_listing(const struct disk *disk, DIR **listing)
{
	AUTO_CLOSE int dir_fd = disk_open_private(disk, DISK_PENDING_NAME, false);
	if (dir_fd < 0)
		return dir_fd == -ENOENT ? 0 : dir_fd;
	*listing = fdopendir(dir_fd);
	if (!*listing)
		return last_error();
	take_fd(&dir_fd);
	return 0;
}

/* Returns 1 for a mark, 0 at the end, or -errno. */
static int next_mark(DIR *listing, struct backing_name *name)
{
	while (listing) {
		errno = 0;
		const struct dirent *entry = readdir(listing);
		if (!entry)
			return -errno;
		if (parse(entry->d_name, name))
			return 1;
	}
	return 0;
}

int pending_clear(const struct disk *disk, int64_t limit)
{
	CLEANUP(close_listing) DIR *listing = NULL;
	struct backing_name name;
	int result = open_listing(disk, &listing);
	while (!result && listing && (result = next_mark(listing, &name)) > 0)
		result = name.copy < limit ? remove_mark(dirfd(listing), &name) : 0;
	return result;
}

int pending_list(const struct disk *disk, struct backing_name *names, size_t capacity)
{
	CLEANUP(close_listing) DIR *listing = NULL;
	size_t count = 0;
	int result = open_listing(disk, &listing);
	while (result >= 0 && count < capacity && (result = next_mark(listing, &names[count])) > 0)
		count++;
	return result < 0 ? result : (int)count;
}
