/* The lines that a check prints. */
#include "base/text.h"
#include "fs/catalog/entries.h"
#include "mkfs/fsck/fsck.h"

#include <inttypes.h>
#include <stdarg.h>

__attribute__((format(printf, 3, 0))) static void print_line(struct fsck *fsck, const char *remedy, const char *format,
                                                             va_list arguments)
{
	char text[3 * PATH_MAX];
	vsnprintf(text, sizeof(text), format, arguments);
	progress_hide(&fsck->progress);
	text_write(stdout, text, TEXT_LINE);
	if (remedy)
		printf(": %s", remedy);
	putchar('\n');
	fflush(stdout);
}

void fsck_note(struct fsck *fsck, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	print_line(fsck, NULL, format, arguments);
	va_end(arguments);
}

void fsck_damage(struct fsck *fsck, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	print_line(fsck, NULL, format, arguments);
	va_end(arguments);
	fsck->left_count++;
}

bool fsck_flaw(struct fsck *fsck, const char *remedy, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	print_line(fsck, fsck->repair ? remedy : NULL, format, arguments);
	va_end(arguments);
	++*(fsck->repair ? &fsck->repaired_count : &fsck->left_count);
	return fsck->repair;
}

struct fsck_words fsck_name_inode(const struct fsck *fsck, int64_t ino)
{
	struct fsck_words words;
	AUTO_FREE char *path = NULL;
	if (entries_path(fsck->catalog, ino, NULL, &path))
		snprintf(words.text, sizeof(words.text), "inode %" PRId64, ino);
	else
		snprintf(words.text, sizeof(words.text), "%s", path);
	return words;
}

struct fsck_words fsck_name_item(const struct fsck_disk *disk, int64_t vnode, const char *name)
{
	struct fsck_words words;
	if (vnode)
		snprintf(words.text, sizeof(words.text), "%s/" DISK_VNODES_PATH "/%" PRId64 "/%s", disk->path, vnode,
		         name);
	else
		snprintf(words.text, sizeof(words.text), "%s/" DISK_VNODES_PATH "/%s", disk->path, name);
	return words;
}
