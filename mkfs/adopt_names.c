/* Who gets a name that several disks have, and what the others are called. */
#include "fs/catalog/entries.h"
#include "mkfs/adopt_state.h"

#include <stdio.h>
#include <string.h>

/* The mount keeps this name in the root for itself. */
#define STATS_NAME ".stats"
#define MAX_EXTENSION_BYTES 16

/* Returns 0, or -EEXIST if the name is taken. */
static int check_free(struct catalog *catalog, int64_t parent, const char *name)
{
	if (parent == CATALOG_ROOT_INO && !strcmp(name, STATS_NAME))
		return -EEXIST;
	int64_t ino;
	int err = entries_find(catalog, parent, name, &ino);
	if (err == -ENOENT)
		return 0;
	return err ? err : -EEXIST;
}

int adopt_claim_name(struct catalog *catalog, const struct adoption_conflict *wanted)
{
	int err = check_free(catalog, wanted->parent, wanted->name);
	if (err == -EEXIST)
		return adoption_add_conflict(catalog, wanted);
	return err ? err : entries_add(catalog, wanted->parent, wanted->name, wanted->ino);
}

/* "film.mkv" of disk 2 becomes "film.disk2.mkv", then "film.disk2-2.mkv", so that programs still know its type. */
static void propose(struct adoption_conflict *conflict, unsigned attempt)
{
	char mark[32];
	if (attempt == 1)
		snprintf(mark, sizeof(mark), ".disk%d", conflict->disk);
	else
		snprintf(mark, sizeof(mark), ".disk%d-%u", conflict->disk, attempt);

	const char *name = conflict->name;
	const char *extension = strrchr(name, '.');
	if (!extension || extension == name || conflict->is_directory || strlen(extension) > MAX_EXTENSION_BYTES)
		extension = name + strlen(name);

	size_t stem = MIN((size_t)(extension - name), NAME_MAX - strlen(mark) - strlen(extension));
	for (int back = 0; back < 3 && (name[stem] & 0xc0) == 0x80; back++) /* not inside a character of UTF-8 */
		stem--;
	stpcpy(stpcpy(mempcpy(conflict->new_name, name, stem), mark), extension);
}

static int resolve(struct catalog *catalog, struct adoption_conflict *conflict)
{
	int err = -EEXIST;
	for (unsigned attempt = 1; err == -EEXIST; attempt++) {
		propose(conflict, attempt);
		err = check_free(catalog, conflict->parent, conflict->new_name);
	}
	return err ? err : adoption_resolve_conflict(catalog, conflict);
}

int adopt_resolve_conflicts(struct catalog *catalog)
{
	struct adoption_conflict conflict = {0};
	int err = 0;
	while (!err && !(err = adoption_next_conflict(catalog, &conflict)))
		err = *conflict.new_name ? 0 : resolve(catalog, &conflict);
	return err == -ENOENT ? 0 : err;
}
