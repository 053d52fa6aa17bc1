#include "fs/disk/label.h"

#include "base/units.h"
#include "base/version.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

size_t label_format(const struct label *label, char text[static LABEL_MAX_SIZE])
{
	return (size_t)snprintf(text, LABEL_MAX_SIZE, "lullfs disk\nformat %d\npool %s\ndisk %d\n", LULLFS_FORMAT,
	                        label->pool, label->disk);
}

/* Takes the line "KEY VALUE" off the front of `rest`. Returns its value, or "" if it is some other line. */
static const char *take_value(char **rest, const char *key)
{
	const char *line = strsep(rest, "\n");
	size_t length = strlen(key);
	return line && *rest && !strncmp(line, key, length) && line[length] == ' ' ? line + length + 1 : "";
}

int label_parse(const char *text, size_t size, struct label *label, struct error *error)
{
	char lines[LABEL_MAX_SIZE] = {0};
	memcpy(lines, text, MIN(size, sizeof(lines) - 1));
	char *rest = lines;

	/* Every format starts with these two lines, whatever follows them. */
	int64_t format;
	if (strcmp(take_value(&rest, "lullfs"), "disk") != 0 ||
	    units_parse_integer(take_value(&rest, "format"), &format) || format < 1)
		return error_set(error, -EINVAL, "has a damaged label");
	if (format > LULLFS_FORMAT)
		return error_set(error, -EPROTONOSUPPORT,
		                 "has format %" PRId64 ", newer than this lullfs knows (%d); upgrade lullfs", format,
		                 LULLFS_FORMAT);

	const char *pool = take_value(&rest, "pool");
	int64_t disk;
	if (strlen(pool) != LABEL_POOL_LENGTH || strspn(pool, "0123456789abcdef") != LABEL_POOL_LENGTH ||
	    units_parse_integer(take_value(&rest, "disk"), &disk) || disk < 1 || disk > INT_MAX ||
	    size >= sizeof(lines) || rest != lines + size)
		return error_set(error, -EINVAL, "has a damaged label");

	memcpy(label->pool, pool, sizeof(label->pool));
	label->disk = (int)disk;
	label->format = (int)format;
	return 0;
}
