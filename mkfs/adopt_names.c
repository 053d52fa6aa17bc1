/* Who gets a name that several disks have, and what the others are called. */
#include "mkfs/adopt_state.h"

#include <stdio.h>
#include <string.h>

/* The mount keeps this name in the root for itself. */
#define STATS_NAME ".stats"
#define MAX_EXTENSION_BYTES 16

int adopt_claim_name(struct catalog *catalog, const struct adoption_conflict *wanted)
{
	bool reserved = wanted->parent == CATALOG_ROOT_INO && !strcmp(wanted->name, STATS_NAME);
	int err = reserved ? -EEXIST : adoption_try_entry(catalog, wanted->parent, wanted->name, wanted->ino);
	return err == -EEXIST ? adoption_add_conflict(catalog, wanted) : err;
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
		err = adoption_try_entry(catalog, conflict->parent, conflict->new_name, conflict->ino);
	}
	return err ? err : adoption_put_conflict(catalog, conflict);
}

int adopt_resolve_conflicts(struct catalog *catalog)
{
	struct adoption_conflict conflict = {0};
	int err = 0;
	while (!err && !(err = adoption_next_conflict(catalog, &conflict)))
		err = *conflict.new_name ? 0 : resolve(catalog, &conflict);
	return err == -ENOENT ? 0 : err;
}
