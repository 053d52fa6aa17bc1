#include "fs/disk/archive_file.h"

#include "base/cleanup.h"
#include "base/io.h"
#include "fs/disk/chore.h"
#include "fs/disk/open.h"

#include <endian.h>
#include <fcntl.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#define HEADER_FORMAT "lullfs snapshot\nformat 2\npool %.32s\n"
#define HEADER_MAX_SIZE 80
/* Kept allocated beyond the end, so that a disk that has filled up still takes a few more changes. */
#define SPARE_BYTES (32 * KIB)

/* In the buffer, the checksum before the frame comes first, so that one span holds all that the next covers. */
#define CHECKSUM_SIZE sizeof(uint64_t)
#define HEAD_SIZE (2 * sizeof(uint32_t))
#define PAYLOAD_AT (CHECKSUM_SIZE + HEAD_SIZE)

void archive_file_close(struct archive_file *file)
{
	if (file->disk && disk_watch(file->disk))
		watch_close(disk_watch(file->disk), file->fd);
	else
		cleanup_close(&file->fd);
	free(file->buffer);
	*file = ARCHIVE_FILE_CLOSED;
}

static int compute_checksum(const void *bytes, size_t size, uint64_t *checksum)
{
	unsigned char digest[EVP_MAX_MD_SIZE];
	if (!EVP_Digest(bytes, size, digest, NULL, EVP_sha256(), NULL))
		return -ENOMEM;
	memcpy(checksum, digest, CHECKSUM_SIZE);
	*checksum = le64toh(*checksum);
	return 0;
}

static void put_checksum(unsigned char *at, uint64_t checksum)
{
	checksum = htole64(checksum);
	memcpy(at, &checksum, CHECKSUM_SIZE);
}

static uint64_t get_checksum(const unsigned char *at)
{
	uint64_t checksum;
	memcpy(&checksum, at, CHECKSUM_SIZE);
	return le64toh(checksum);
}

static int reserve_buffer(struct archive_file *file, size_t payload_size)
{
	free(file->buffer);
	file->buffer = malloc(PAYLOAD_AT + payload_size + CHECKSUM_SIZE);
	if (!file->buffer)
		return -ENOMEM;
	put_checksum(file->buffer, file->place.checksum);
	return 0;
}

/* Leaves the file's place after the header. */
static int make_header(struct archive_file *file, const char *pool, char header[static HEADER_MAX_SIZE])
{
	file->place.offset = snprintf(header, HEADER_MAX_SIZE, HEADER_FORMAT, pool);
	return compute_checksum(header, (size_t)file->place.offset, &file->place.checksum);
}

static int open_regular(const struct disk *disk, const char *name, int access)
{
	AUTO_CLOSE int fd = open_quietly(disk_private_fd(disk), name, access | FILE_FLAGS);
	struct stat status;
	if (fd < 0)
		return fd == -ELOOP || fd == -EISDIR || fd == -ENXIO ? -EBADMSG : fd;
	return !fstat(fd, &status) && S_ISREG(status.st_mode) ? take_fd(&fd) : -EBADMSG;
}

static int64_t run_abandon(const struct errand *errand)
{
	return check_call(unlinkat(disk_private_fd(errand->disk), ARCHIVE_STAGED_NAME, 0));
}

void archive_file_abandon(const struct disk *disk)
{
	chore_run(&(struct errand){.run = run_abandon, .length = WATCH_SLOW, .disk = disk});
}

static void discard_descriptor(UNUSED const struct errand *errand, int64_t fd)
{
	close((int)fd);
}

static int64_t run_create(const struct errand *errand)
{
	int flags = O_RDWR | O_CREAT | O_EXCL | FILE_FLAGS;
	return check_fd(openat(disk_private_fd(errand->disk), ARCHIVE_STAGED_NAME, flags, 0600));
}

static int64_t run_write(const struct errand *errand)
{
	int err = io_write_at(*errand->fd, errand->input, errand->size, errand->number, NULL);
	return err == -EDQUOT ? -ENOSPC : err;
}

static int write_at(const struct archive_file *file, const void *bytes, size_t size, int64_t offset)
{
	return (int)chore_run(&(struct errand){.run = run_write,
	                                       .length = WATCH_SLOW,
	                                       .fd = &file->fd,
	                                       .input = bytes,
	                                       .size = size,
	                                       .disk = file->disk,
	                                       .number = offset});
}

int archive_file_create(struct archive_file *file, const struct disk *disk)
{
	archive_file_abandon(disk);
	file->disk = disk;
	file->fd = (int)chore_run(&(struct errand){.run = run_create, .discard = discard_descriptor, .disk = disk});
	char header[HEADER_MAX_SIZE];
	int err = file->fd < 0 ? file->fd : make_header(file, disk_label(disk)->pool, header);
	return err ? err : write_at(file, header, (size_t)file->place.offset, 0);
}

static int64_t run_resume(const struct errand *errand)
{
	const struct archive_place *place = errand->input;
	AUTO_CLOSE int fd =
		open_regular(errand->disk, errand->number ? ARCHIVE_STAGED_NAME : ARCHIVE_FILE_NAME, O_RDWR);
	if (fd < 0)
		return fd == -ENOENT || fd == -EBADMSG ? -ESTALE : fd;

	/* One byte more than the checksum shows whether anything follows it. */
	unsigned char tail[CHECKSUM_SIZE + 1];
	ssize_t size = io_read_at(fd, tail, sizeof(tail), place->offset - (off_t)CHECKSUM_SIZE);
	if (size < (ssize_t)CHECKSUM_SIZE || get_checksum(tail) != place->checksum)
		return -ESTALE;
	int err = size == CHECKSUM_SIZE ? 0 : check_call(ftruncate(fd, place->offset));
	return err ? err : take_fd(&fd);
}

int archive_file_resume(struct archive_file *file, const struct disk *disk, bool staged, struct archive_place place)
{
	file->disk = disk;
	file->place = place;
	file->fd = (int)chore_run(&(struct errand){.run = run_resume,
	                                           .discard = discard_descriptor,
	                                           .input = &place,
	                                           .size = sizeof(place),
	                                           .disk = disk,
	                                           .number = staged});
	return MIN(file->fd, 0);
}

int archive_file_append(struct archive_file *file, const struct archive_frame *frame)
{
	int err = frame->size > ARCHIVE_MAX_FRAME_BYTES ? -EFBIG : reserve_buffer(file, frame->size);
	if (err)
		return err;
	const uint32_t head[] = {htole32(frame->kind), htole32((uint32_t)frame->size)};
	memcpy(file->buffer + CHECKSUM_SIZE, head, HEAD_SIZE);
	memcpy(file->buffer + PAYLOAD_AT, frame->bytes, frame->size);
	uint64_t checksum;
	err = compute_checksum(file->buffer, PAYLOAD_AT + frame->size, &checksum);
	if (err)
		return err;
	put_checksum(file->buffer + PAYLOAD_AT + frame->size, checksum);

	size_t length = HEAD_SIZE + frame->size + CHECKSUM_SIZE;
	err = write_at(file, file->buffer + CHECKSUM_SIZE, length, file->place.offset);
	if (!err)
		file->place = (struct archive_place){file->place.offset + (int64_t)length, checksum};
	return err;
}

static int64_t run_sync(const struct errand *errand)
{
	fallocate(*errand->fd, FALLOC_FL_KEEP_SIZE, errand->number, SPARE_BYTES);
	return check_call(fsync(*errand->fd));
}

/* It goes through the file's descriptor, so it takes no report of lost writes away from disk_sync. */
static int64_t run_quiesce(const struct errand *errand)
{
	syncfs(*errand->fd);
	return 0;
}

static int64_t run_publish(const struct errand *errand)
{
	int dir_fd = disk_private_fd(errand->disk);
	int err = check_call(renameat(dir_fd, ARCHIVE_STAGED_NAME, dir_fd, ARCHIVE_FILE_NAME));
	return err ? err : check_call(fsync(dir_fd));
}

static int run_on_file(const struct archive_file *file, int64_t (*run)(const struct errand *errand))
{
	return (int)chore_run(&(struct errand){
		.run = run, .length = WATCH_SLOW, .fd = &file->fd, .disk = file->disk, .number = file->place.offset});
}

int archive_file_sync(const struct archive_file *file, bool quiesce)
{
	int err = run_on_file(file, run_sync);
	return err || !quiesce ? err : run_on_file(file, run_quiesce);
}

/* Synced before the rename, so that a power cut leaves the old snapshot or the whole new one. */
int archive_file_publish(const struct archive_file *file)
{
	int err = run_on_file(file, run_sync);
	return err ? err : run_on_file(file, run_publish);
}

int archive_file_retire(const struct disk *disk)
{
	int dir_fd = disk_private_fd(disk);
	if (renameat(dir_fd, ARCHIVE_FILE_NAME, dir_fd, ARCHIVE_RETIRED_NAME))
		return errno == ENOENT ? 0 : last_error();
	return check_call(fsync(dir_fd));
}

int64_t archive_file_size(const struct disk *disk)
{
	struct stat status;
	return fstatat(disk_private_fd(disk), ARCHIVE_FILE_NAME, &status, AT_SYMLINK_NOFOLLOW) ? 0 : status.st_size;
}

int archive_file_attach(struct archive_file *file, int fd, const char *pool)
{
	file->fd = fd;
	char wanted[HEADER_MAX_SIZE];
	char seen[HEADER_MAX_SIZE];
	int err = fd < 0 ? fd : make_header(file, pool, wanted);
	ssize_t size = err ? err : io_read_at(fd, seen, (size_t)file->place.offset, 0);
	if (size < 0)
		return (int)size;
	return size == file->place.offset && !memcmp(seen, wanted, (size_t)size) ? 0 : -EBADMSG;
}

int archive_file_open(struct archive_file *file, const struct disk *disk)
{
	return archive_file_attach(file, open_regular(disk, ARCHIVE_FILE_NAME, O_RDONLY), disk_label(disk)->pool);
}

int archive_file_read(struct archive_file *file, struct archive_frame *frame)
{
	uint32_t head[2];
	ssize_t got = io_read_at(file->fd, head, HEAD_SIZE, file->place.offset);
	if (got <= 0)
		return got ? (int)got : -ENODATA;
	if (got != HEAD_SIZE)
		return -EBADMSG;
	uint32_t kind = le32toh(head[0]);
	size_t size = le32toh(head[1]);
	if ((kind != ARCHIVE_RECORDS && kind != ARCHIVE_SUMMARY) || size > ARCHIVE_MAX_FRAME_BYTES)
		return -EBADMSG;

	size_t length = HEAD_SIZE + size + CHECKSUM_SIZE;
	int err = reserve_buffer(file, size);
	got = err ? err : io_read_at(file->fd, file->buffer + CHECKSUM_SIZE, length, file->place.offset);
	if (got != (ssize_t)length)
		return got < 0 ? (int)got : -EBADMSG;
	uint64_t checksum;
	err = compute_checksum(file->buffer, PAYLOAD_AT + size, &checksum);
	if (err || checksum != get_checksum(file->buffer + PAYLOAD_AT + size))
		return err ? err : -EBADMSG;

	file->place = (struct archive_place){file->place.offset + (int64_t)length, checksum};
	*frame = (struct archive_frame){(enum archive_frame_kind)kind, file->buffer + PAYLOAD_AT, size};
	return 0;
}
