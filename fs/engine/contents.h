/* The contents of regular files. A file can move between disks at any time, open or not. */
#pragma once

#include "fs/engine/engine.h"

struct file;

/* Touches no disk, unless a crash has left the file's size in doubt. All who open one inode share one `struct file`. */
int engine_open_file(struct engine *engine, int64_t ino, struct file **file);
void engine_close_file(struct engine *engine, struct file *file, bool could_write);

/* How a copy is handed to the kernel. `attach` returns the id above 0 that it gets there, or -errno. */
struct passthrough_port {
	int (*attach)(void *context, int fd);
	void (*detach)(void *context, int id);
	void *context;
};

struct opening {
	int flags; /* of open(2) */
	bool creates;
	struct passthrough_port port; /* all NULL if the kernel cannot be reached */
};

bool opening_writes(const struct opening *opening);

/*
 * The same two for a handle of the kernel's. Returns the id of the copy that the handle has to pass through to, or 0
 * if it is to send its reads and writes here, or -errno. It wakes a disk only for a writer that joins such a handle.
 */
int engine_open_handle(struct engine *engine, const struct caller *caller, int64_t ino, const struct opening *opening,
                       struct file **file);
void engine_close_handle(struct engine *engine, struct file *file, const struct opening *opening);
/* Whether any handle can write to the file. */
bool engine_has_writer(struct engine *engine, int64_t ino);
/* For when the kernel turns out to have no passthrough, or to refuse it. */
void engine_forgo_passthrough(struct engine *engine);

/* These return a count of bytes or an offset, or -errno. A file with no copy in reach gives -EIO. */
ssize_t engine_read(struct engine *engine, const struct caller *caller, struct file *file, void *buffer, size_t size,
                    int64_t offset);
ssize_t engine_write(struct engine *engine, const struct caller *caller, struct file *file, const void *bytes,
                     size_t size, int64_t offset);
ssize_t engine_copy_range(struct engine *engine, const struct caller *caller, struct file *from, int64_t from_offset,
                          struct file *to, int64_t to_offset, size_t size);
/*
 * engine_read into a pipe with room for it. Returns 0 if it has not tried, and -errno if the pipe may hold a part.
 * Either way engine_read then gives the answer.
 */
ssize_t engine_splice(struct engine *engine, const struct caller *caller, struct file *file, int pipe_fd, size_t size,
                      int64_t offset);
/* With SEEK_DATA or SEEK_HOLE. */
int64_t engine_seek(struct engine *engine, const struct caller *caller, struct file *file, int64_t offset, int whence);

/* `mode` is that of fallocate(2). */
int engine_allocate(struct engine *engine, const struct caller *caller, struct file *file, int mode, int64_t offset,
                    int64_t length);

/* Makes the file's contents, attributes and names durable. */
int engine_sync_file(struct engine *engine, const struct caller *caller, struct file *file);
