#include "fs/mount/setid.h"

#include "fs/engine/contents.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/fuse.h>
#include <sys/uio.h>

#ifdef FUSE_CAP_HANDLE_KILLPRIV_V2

int setid_prepare(UNUSED struct fuse_session *session)
{
	return 0;
}

void setid_negotiate(struct fuse_conn_info *connection)
{
	connection->want |= connection->capable & FUSE_CAP_HANDLE_KILLPRIV_V2;
}

#else

/* This libfuse does not know the flag, so it is added to the first answer, which is that to INIT. Linux before 5.11
 * ignores it, and goes on clearing the bits itself. */
static ssize_t send_answer(int fd, struct iovec *pieces, int count, void *context)
{
	struct mount *mount = context;
	const struct fuse_out_header *header = pieces[0].iov_base;
	if (header->unique && !mount->has_answered) {
		mount->has_answered = true;
		if (count == 2 && pieces[1].iov_len >= FUSE_COMPAT_22_INIT_OUT_SIZE)
			((struct fuse_init_out *)pieces[1].iov_base)->flags |= FUSE_HANDLE_KILLPRIV_V2;
	}
	return writev(fd, pieces, count);
}

static ssize_t receive_request(int fd, void *buffer, size_t size, UNUSED void *context)
{
	return read(fd, buffer, size);
}

static ssize_t splice_on(int from_fd, off_t *from_offset, int to_fd, off_t *to_offset, size_t size, unsigned flags,
                         UNUSED void *context)
{
	return splice(from_fd, from_offset, to_fd, to_offset, size, flags);
}

int setid_prepare(struct fuse_session *session)
{
	struct fuse_custom_io io = {.writev = send_answer, .read = receive_request, .splice_send = splice_on};
	return fuse_session_custom_io(session, &io, fuse_session_fd(session));
}

void setid_negotiate(UNUSED struct fuse_conn_info *connection)
{
}

#endif

static bool caller_in_group(fuse_req_t request, gid_t group)
{
	if (fuse_req_ctx(request)->gid == group)
		return true;
	AUTO_FREE gid_t *groups = calloc(NGROUPS_MAX, sizeof(*groups));
	int count = groups ? fuse_req_getgroups(request, NGROUPS_MAX, groups) : 0;
	for (int i = 0; i < MIN(count, NGROUPS_MAX); i++)
		if (groups[i] == group)
			return true;
	return false;
}

static bool is_outsider(fuse_req_t request, const struct inode *inode)
{
	return (inode->mode & S_ISGID) && fuse_req_ctx(request)->uid != 0 && !caller_in_group(request, inode->gid);
}

bool setid_may_not_keep_group_bit(fuse_req_t request, fuse_ino_t ino)
{
	struct inode inode;
	return !engine_get_attributes(request_engine(request), (int64_t)ino, &inode) && is_outsider(request, &inode);
}

/* A write by someone who may not keep the bits shows as a change of nothing, and so does chown(-1, -1). */
int setid_amend(fuse_req_t request, fuse_ino_t ino, struct stat *wanted, int *fields)
{
	uid_t uid = fuse_req_ctx(request)->uid;
	bool gives_away = *fields & (FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID);
	bool truncates = *fields & FUSE_SET_ATTR_SIZE;
	bool nothing = !gives_away && !truncates &&
	               !(*fields & (FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME));
	struct inode inode;
	if (!(gives_away || nothing || (truncates && uid)) ||
	    engine_get_attributes(request_engine(request), (int64_t)ino, &inode) || S_ISDIR(inode.mode))
		return 0;

	mode_t mode = *fields & FUSE_SET_ATTR_MODE ? wanted->st_mode : inode.mode;
	bool loses_group_bit = (inode.mode & S_IXGRP) || is_outsider(request, &inode);
	mode_t dropped = mode & (S_ISUID | (loses_group_bit ? S_ISGID : 0));
	if (!dropped)
		return 0;
	if (nothing && uid && uid != inode.uid && !engine_has_writer(request_engine(request), (int64_t)ino))
		return -EPERM;
	wanted->st_mode = mode & ~dropped;
	*fields |= FUSE_SET_ATTR_MODE;
	return 0;
}
