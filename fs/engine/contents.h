/* The contents of regular files. A file can move between disks at any time, open or not. */
#pragma once

#include "fs/engine/engine.h"

struct file;

/* Touches no disk, unless a crash has left the file's size in doubt. All who open one inode share one `struct file`. */
int engine_open_file(struct engine *engine, int64_t ino, struct file **file);
void engine_close_file(struct engine *engine, struct file *file, bool could_write);

/* These four return a count of bytes or an offset, or -errno. A file with no copy in reach gives -EIO. */
ssize_t engine_read(struct engine *engine, const struct caller *caller, struct file *file, void *buffer, size_t size,
                    int64_t offset);
ssize_t engine_write(struct engine *engine, const struct caller *caller, struct file *file, const void *bytes,
                     size_t size, int64_t offset);
ssize_t engine_copy_range(struct engine *engine, const struct caller *caller, struct file *from, int64_t from_offset,
                          struct file *to, int64_t to_offset, size_t size);
/* With SEEK_DATA or SEEK_HOLE. */
int64_t engine_seek(struct engine *engine, const struct caller *caller, struct file *file, int64_t offset, int whence);

/* `mode` is that of fallocate(2). */
int engine_allocate(struct engine *engine, const struct caller *caller, struct file *file, int mode, int64_t offset,
                    int64_t length);

/* Makes the file's contents, attributes and names durable. */
int engine_sync_file(struct engine *engine, const struct caller *caller, struct file *file);
