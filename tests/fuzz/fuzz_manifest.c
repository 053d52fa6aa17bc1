/* Manifests: whatever one holds, each line that counts has a path that stays in the pool, and can be found. */
#include "base/cleanup.h"
#include "base/io.h"
#include "fs/disk/manifest.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

static void check_path(const char *path)
{
	AUTO_FREE char *copy = strdup(path);
	char *rest = copy;
	const char *before_root = strsep(&rest, "/");
	assert(!*before_root && rest);
	for (const char *name; (name = strsep(&rest, "/"));)
		assert(*name && strlen(name) <= NAME_MAX && strcmp(name, ".") != 0 && strcmp(name, "..") != 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_CLOSE int fd = memfd_create("manifest", MFD_CLOEXEC);
	assert(fd >= 0 && !io_write_at(fd, data, size, 0, NULL));
	CLEANUP(manifest_free) struct manifest manifest = {0};
	int err = manifest_load(fd, &manifest);
	assert(!err || (err == -EBADMSG && size >= MIB));

	for (size_t i = 0; i < manifest.count; i++) {
		const struct manifest_entry *entry = &manifest.lines[i].entry;
		check_path(entry->path);
		assert(entry->name.ino > 0 && entry->name.copy > 0 && entry->size >= 0 && entry->version >= 0);
		assert(S_ISREG(entry->mode) && entry->mtime.tv_nsec >= 0 && entry->mtime.tv_nsec < 1000000000);
		assert(manifest_find(&manifest, &entry->name) >= entry);
	}
	return 0;
}
