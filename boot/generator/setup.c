#include "boot/generator/setup.h"

#include "base/array.h"
#include "base/cleanup.h"
#include "base/mounts.h"

#include <glob.h>
#include <mntent.h>
#include <stdio.h>
#include <string.h>

#define INSTANCE_SUFFIX ".conf"
#define BLANKS " \t\r\n"

static void free_mount(struct setup_mount *mount)
{
	free(mount->source);
	free(mount->target);
	free(mount->type);
	free(mount->options);
	free(mount->instance);
}

/* systemd names a mount's unit for this path. With a slash at its end, looking at it would set off an automount. */
static char *resolve(const char *target)
{
	AUTO_FREE char *plain = strdup(target);
	if (!plain)
		return NULL;
	char *end = plain + 1;
	for (const char *at = target + 1; *at; at++)
		if (*at != '/' || (end > plain + 1 && at[1] && at[1] != '/'))
			*end++ = *at;
	*end = '\0';
	char *path = realpath(plain, NULL);
	return path ? path : TAKE(plain);
}

/* Swap, and whatever else has no mount point, is left out. */
static int add(struct setup *setup, const char *source, const char *target, const char *type, const char *options,
               const char *instance)
{
	if (*target != '/')
		return 0;
	struct setup_mount mount = {strdup(source), resolve(target), strdup(type), strdup(options),
	                            instance ? strdup(instance) : NULL};
	if (mount.source && mount.target && mount.type && mount.options && (!instance || mount.instance) &&
	    !ARRAY_APPEND(setup->mounts, setup->count, mount))
		return 0;
	free_mount(&mount);
	return -ENOMEM;
}

int setup_read_fstab(struct setup *setup, const char *path, struct error *error)
{
	FILE *table = setmntent(path, "re");
	int err = table || errno == ENOENT ? 0 : last_error();
	for (const struct mntent *line; table && !err && (line = getmntent(table));)
		err = add(setup, line->mnt_fsname, line->mnt_dir, line->mnt_type, line->mnt_opts, NULL);
	if (table)
		endmntent(table);
	return err ? error_set_errno(error, err, "cannot read %s", path) : 0;
}

/* If `line` is NAME=VALUE, copies the value, without the blanks and quotes around it. */
static void take_value(const char *line, const char *name, char value[static PATH_MAX])
{
	line += strspn(line, BLANKS);
	if (strncmp(line, name, strlen(name)) != 0)
		return;
	line += strlen(name);
	line += strspn(line, BLANKS);
	if (*line++ != '=')
		return;
	line += strspn(line, BLANKS);
	size_t length = strlen(line);
	while (length && strchr(BLANKS, line[length - 1]))
		length--;
	int quoted = length >= 2 && strchr("\"'", *line) && line[length - 1] == *line;
	snprintf(value, PATH_MAX, "%.*s", (int)length - 2 * quoted, line + quoted);
}

static int read_instance(struct setup *setup, const char *path)
{
	FILE *file = fopen(path, "re");
	if (!file)
		return last_error();
	char state_dir[PATH_MAX] = "";
	char mount_point[PATH_MAX] = "";
	AUTO_FREE char *line = NULL;
	for (size_t size = 0; getline(&line, &size, file) > 0;) {
		take_value(line, "STATE_DIR", state_dir);
		take_value(line, "MOUNTPOINT", mount_point);
	}
	fclose(file);

	const char *name = basename(path);
	AUTO_FREE char *instance = strndup(name, strlen(name) - strlen(INSTANCE_SUFFIX));
	return instance ? add(setup, state_dir, mount_point, MOUNTS_TYPE, "", instance) : -ENOMEM;
}

int setup_read_instances(struct setup *setup, const char *directory, struct error *error)
{
	char pattern[PATH_MAX];
	snprintf(pattern, sizeof(pattern), "%s/*" INSTANCE_SUFFIX, directory);
	CLEANUP(globfree) glob_t files = {0};
	if (glob(pattern, 0, NULL, &files) == GLOB_NOSPACE)
		return error_set_errno(error, -ENOMEM, "cannot list %s", directory);
	int result = 0;
	for (size_t i = 0; i < files.gl_pathc; i++) {
		int err = read_instance(setup, files.gl_pathv[i]);
		if (err)
			result = error_set_errno(error, err, "cannot read %s", files.gl_pathv[i]);
	}
	return result;
}

void setup_free(struct setup *setup)
{
	for (size_t i = 0; i < setup->count; i++)
		free_mount(&setup->mounts[i]);
	free(setup->mounts);
}

bool setup_is_pool(const struct setup_mount *mount)
{
	return !strcmp(mount->type, MOUNTS_TYPE);
}

bool setup_has_option(const struct setup_mount *mount, const char *name)
{
	return hasmntopt(&(struct mntent){.mnt_opts = mount->options}, name);
}
