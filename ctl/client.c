#include "ctl/client.h"

#include "base/cleanup.h"
#include "fs/mount/protocol.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/xattr.h>

/* Returns a connected socket, or -errno. */
static int connect_to_pool(const char *path, struct error *error)
{
	char state_dir[PATH_MAX + 1] = {0};
	int err = check_call(getxattr(path, PROTOCOL_STATE_XATTR, state_dir, PATH_MAX));
	if (err == -EOPNOTSUPP || err == -ENODATA)
		return error_set(error, err, "%s is not in a mounted lullfs pool", path);
	if (err)
		return error_set_errno(error, err, "%s", path);

	AUTO_CLOSE int state_fd = check_fd(open(state_dir, O_PATH | O_DIRECTORY | O_CLOEXEC));
	AUTO_CLOSE int fd = state_fd < 0 ? state_fd : check_fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
	struct sockaddr_un address = protocol_address(state_fd);
	err = fd < 0 ? fd : check_call(connect(fd, (struct sockaddr *)&address, sizeof(address)));
	if (err == -EACCES)
		return error_set(error, err, "permission denied: only the user who mounted %s can control it", path);
	if (err)
		return error_set_errno(error, err, "cannot reach the daemon at %s/" PROTOCOL_SOCKET_NAME, state_dir);
	return take_fd(&fd);
}

static size_t read_some(void *buffer, size_t size, void *fd)
{
	return (size_t)read(*(int *)fd, buffer, size);
}

int client_call(const char *path, const json_t *request, struct error *error)
{
	AUTO_CLOSE int fd = connect_to_pool(path, error);
	if (fd < 0)
		return fd;

	signal(SIGPIPE, SIG_IGN);
	bool sent = !json_dumpfd(request, fd, JSON_COMPACT) && !shutdown(fd, SHUT_WR);
	signal(SIGPIPE, SIG_DFL);
	json_auto_t *answer = sent ? json_load_callback(read_some, &fd, 0, NULL) : NULL;

	const char *output = json_string_value(json_object_get(answer, "output"));
	const char *message = json_string_value(json_object_get(answer, "error"));
	int err = output && (fputs(output, stdout) == EOF || fflush(stdout)) ? last_error() : 0;
	if (message || !output)
		return error_set(error, -EIO, "%s: %s", path,
		                 message ? message : "the daemon went away without an answer");
	return err ? error_set_errno(error, err, "cannot write the output") : 0;
}
