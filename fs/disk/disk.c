#include "fs/disk/disk.h"

#include "base/cleanup.h"
#include "base/io.h"
#include "base/units.h"

#include <fcntl.h>
#include <linux/btrfs.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#define LABEL_NAME "label"
#define DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)

struct disk {
	struct label label;
	int private_fd; /* holds the flock that keeps other processes out */
	int vnodes_fd;
	dev_t device;
	ino_t inode;
	unsigned char filesystem[BTRFS_FSID_SIZE];
};

static int open_root(const char *path)
{
	return check_fd(open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

/* Returns a descriptor of the private directory, or -errno. */
static int open_labelled(const char *path, struct label *label, struct error *error)
{
	AUTO_CLOSE int root_fd = open_root(path);
	AUTO_CLOSE int private_fd =
		root_fd < 0 ? root_fd : check_fd(openat(root_fd, DISK_PRIVATE_NAME, DIRECTORY_FLAGS));
	AUTO_CLOSE int fd =
		private_fd < 0
			? private_fd
			: check_fd(openat(private_fd, LABEL_NAME, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
	if (fd == -ENOENT)
		return error_set(error, -ENOENT, "disk %s has no lullfs label; is it mounted?", path);

	char text[LABEL_MAX_SIZE];
	ssize_t size = fd < 0 ? fd : io_read_at(fd, text, sizeof(text), 0);
	if (size < 0)
		return error_set_errno(error, (int)size, "cannot read the label of disk %s", path);
	int err = label_parse(text, (size_t)size, label, error);
	if (err)
		return error_set(error, err, "disk %s %s", path, error->message);
	return take_fd(&private_fd);
}

int disk_read_label(const char *path, struct label *label, struct error *error)
{
	AUTO_CLOSE int fd = open_labelled(path, label, error);
	return fd < 0 ? fd : 0;
}

static int fill_private(int root_fd, const struct label *label)
{
	AUTO_CLOSE int private_fd = check_fd(openat(root_fd, DISK_PRIVATE_NAME, DIRECTORY_FLAGS));
	if (private_fd < 0)
		return private_fd;

	/* The label comes last, so a disk that has one has the rest. */
	char text[LABEL_MAX_SIZE];
	int err = check_call(mkdirat(private_fd, DISK_VNODES_NAME, 0700));
	if (!err)
		err = io_replace_file(private_fd, LABEL_NAME, text, label_format(label, text));
	return err ? err : check_call(fsync(root_fd));
}

int disk_format(const char *path, const struct label *label, struct error *error)
{
	AUTO_CLOSE int root_fd = open_root(path);
	int err = root_fd < 0 ? root_fd : check_call(mkdirat(root_fd, DISK_PRIVATE_NAME, 0700));
	if (err)
		return error_set_errno(error, err, "cannot make %s/" DISK_PRIVATE_NAME, path);

	err = fill_private(root_fd, label);
	if (!err)
		return 0;
	disk_unformat(path);
	return error_set_errno(error, err, "cannot label disk %s", path);
}

void disk_unformat(const char *path)
{
	AUTO_CLOSE int root_fd = open_root(path);
	if (root_fd < 0)
		return;
	if (unlinkat(root_fd, DISK_VNODES_PATH, AT_REMOVEDIR) && errno != ENOENT)
		return;
	unlinkat(root_fd, DISK_PRIVATE_NAME "/" LABEL_NAME, 0);
	unlinkat(root_fd, DISK_PRIVATE_NAME, AT_REMOVEDIR);
}

static int identify(struct disk *disk)
{
	struct stat root;
	struct statfs filesystem;
	if (fstatat(disk->private_fd, "..", &root, 0) || fstatfs(disk->private_fd, &filesystem))
		return last_error();
	disk->device = root.st_dev;
	disk->inode = root.st_ino;

	/* Each subvolume of a btrfs has a device number of its own. */
	struct btrfs_ioctl_fs_info_args btrfs = {0};
	if (filesystem.f_type == BTRFS_SUPER_MAGIC && !ioctl(disk->private_fd, BTRFS_IOC_FS_INFO, &btrfs))
		memcpy(disk->filesystem, btrfs.fsid, sizeof(disk->filesystem));
	else
		memcpy(disk->filesystem, &root.st_dev, sizeof(root.st_dev));
	return 0;
}

static int attach(struct disk *disk, const char *path, struct error *error)
{
	disk->private_fd = open_labelled(path, &disk->label, error);
	if (disk->private_fd < 0)
		return disk->private_fd;

	int err = check_call(flock(disk->private_fd, LOCK_EX | LOCK_NB));
	if (err == -EWOULDBLOCK)
		return error_set(error, -EUSERS, "disk %s is already in use by a mounted pool", path);
	if (!err) {
		disk->vnodes_fd = check_fd(openat(disk->private_fd, DISK_VNODES_NAME, DIRECTORY_FLAGS));
		err = disk->vnodes_fd < 0 ? disk->vnodes_fd : identify(disk);
	}
	return err ? error_set_errno(error, err, "cannot open %s/" DISK_VNODES_PATH, path) : 0;
}

int disk_open(struct disk **out, const char *path, struct error *error)
{
	struct disk *disk = malloc(sizeof(*disk));
	if (!disk)
		return error_set_errno(error, -ENOMEM, "disk %s", path);
	*disk = (struct disk){.private_fd = -1, .vnodes_fd = -1};

	int err = attach(disk, path, error);
	if (err)
		disk_close(disk);
	else
		*out = disk;
	return err;
}

void disk_close(struct disk *disk)
{
	if (!disk)
		return;
	cleanup_close(&disk->vnodes_fd);
	cleanup_close(&disk->private_fd);
	free(disk);
}

const struct label *disk_label(const struct disk *disk)
{
	return &disk->label;
}

bool disk_shares_filesystem(const struct disk *a, const struct disk *b)
{
	return !memcmp(a->filesystem, b->filesystem, sizeof(a->filesystem));
}

bool disk_is_directory(const struct disk *disk, uint64_t device, uint64_t inode)
{
	return disk->device == device && disk->inode == inode;
}

int disk_get_space(const struct disk *disk, struct disk_space *space)
{
	struct statfs seen;
	if (fstatfs(disk->private_fd, &seen))
		return last_error();
	*space = (struct disk_space){
		.size_bytes = (int64_t)seen.f_blocks * seen.f_frsize,
		.free_bytes = (int64_t)seen.f_bfree * seen.f_frsize,
		.available_bytes = (int64_t)seen.f_bavail * seen.f_frsize,
		/* btrfs has no fixed number of inodes, and reports none. */
		.free_files = (int64_t)(seen.f_files ? seen.f_ffree : seen.f_bavail),
	};
	return 0;
}

int disk_touch(const struct disk *disk)
{
	AUTO_CLOSE int fd = check_fd(openat(disk->private_fd, LABEL_NAME, O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
	if (fd < 0)
		return fd;
	char byte;
	posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	return check_call(read(fd, &byte, 1));
}

int disk_sync(const struct disk *disk)
{
	return check_call(syncfs(disk->private_fd));
}

int disk_open_vnode(const struct disk *disk, int64_t vnode, bool create)
{
	struct word name = units_integer(vnode);
	int fd = check_fd(openat(disk->vnodes_fd, name.text, DIRECTORY_FLAGS));
	if (fd != -ENOENT || !create)
		return fd;
	if (mkdirat(disk->vnodes_fd, name.text, 0700) && errno != EEXIST)
		return last_error();
	return check_fd(openat(disk->vnodes_fd, name.text, DIRECTORY_FLAGS));
}

int disk_remove_vnode(const struct disk *disk, int64_t vnode)
{
	return check_call(unlinkat(disk->vnodes_fd, units_integer(vnode).text, AT_REMOVEDIR));
}

int disk_sync_vnode(const struct disk *disk, int64_t vnode)
{
	AUTO_CLOSE int fd = disk_open_vnode(disk, vnode, false);
	if (fd == -ENOENT)
		return 0;
	int err = fd < 0 ? fd : check_call(fsync(fd));
	return err ? err : check_call(fsync(disk->vnodes_fd));
}
