/* The manifest in each vnode's directory: what its backing files are called, for when there is no catalog. */
#pragma once

#include "fs/disk/backing.h"

struct manifest_entry {
	struct backing_name name;
	int64_t version;
	int64_t size;
	mode_t mode;
	uid_t uid;
	gid_t gid;
	struct timespec mtime;
	const char *path;
};

/*
 * Appends a line, which overrides earlier ones for the same file; disk_sync makes it durable. Now and then it
 * drops the lines that no longer count, so the caller lets one thread at a time call it for a disk.
 */
int manifest_record(const struct disk *disk, const struct manifest_entry *entry);

/* Keeps one vnode's manifest open between lines. Starts as {0}, and takes no more lines after a failure. */
struct manifest_writer {
	int64_t vnode;
	int fd;
	int64_t end;
};

/* Appends a line for a file that is yet to arrive, making the vnode's directory if need be. It drops no lines. */
int manifest_announce(struct manifest_writer *writer, const struct disk *disk, const struct manifest_entry *entry);
void manifest_writer_close(struct manifest_writer *writer);

/* Removes the vnode's directory if it holds nothing but the manifest. Not at the same time as manifest_record. */
void manifest_remove_vnode(const struct disk *disk, int64_t vnode);
