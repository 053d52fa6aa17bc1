/* lullfs: opens a pool, and serves it until it is unmounted. */
#include "base/arguments.h"
#include "base/cleanup.h"
#include "base/log.h"
#include "fs/mount/background.h"
#include "fs/mount/control.h"
#include "fs/mount/options.h"
#include "fs/mount/recorder.h"
#include "fs/mount/session.h"

#include <mntent.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>

/* umount returns while the daemon is still syncing, so a mount right after it has to wait. */
#define CLOSING_WAIT_MS 30000
#define CLOSING_POLL_MS 20

static int resolve_mount_point(const char *given, char **path, struct error *error)
{
	struct stat status;
	*path = realpath(given, NULL);
	int err = !*path || stat(*path, &status) ? last_error() : 0;
	if (err == -ENOTCONN)
		return error_set(error, err,
		                 "mount point %s is still mounted, but its daemon is gone; unmount it first", given);
	if (!err && !S_ISDIR(status.st_mode))
		err = -ENOTDIR;
	return err ? error_set_errno(error, err, "mount point %s", given) : 0;
}

/* Returns whether the mount table has the pool, and then says where. */
static bool find_mount(const char *state_dir, struct error *error)
{
	FILE *table = setmntent("/proc/self/mounts", "re");
	bool found = false;
	for (const struct mntent *entry; table && !found && (entry = getmntent(table));) {
		found = !strcmp(entry->mnt_type, "fuse." SESSION_SUBTYPE) && !strcmp(entry->mnt_fsname, state_dir);
		if (found)
			error_write(error, 0, "the pool in %s is already mounted at %s", state_dir, entry->mnt_dir);
	}
	if (table)
		endmntent(table);
	return found;
}

static int open_pool(struct engine **engine, const struct options *options, const char *state_dir,
                     const struct clock *clock, struct error *error)
{
	for (int waited_ms = 0;; waited_ms += CLOSING_POLL_MS) {
		int err = engine_open(engine, state_dir, &options->engine, clock, error);
		if (err != -EBUSY || waited_ms >= CLOSING_WAIT_MS || find_mount(state_dir, error))
			return err;
		usleep(CLOSING_POLL_MS * 1000);
	}
}

/* Each open file of the pool can take a descriptor here. */
static void raise_file_limit(void)
{
	struct rlimit limit;
	if (!getrlimit(RLIMIT_NOFILE, &limit)) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

static int serve(struct mount *mount, const struct options *options, const struct clock *clock, const char *mount_point,
                 int ready_fd, struct error *error)
{
	int err = engine_check_mount_point(mount->engine, mount_point, error);
	if (err)
		return err;
	err = engine_start(mount->engine);
	if (err)
		return error_set_errno(error, err, "cannot start the pool in %s", mount->state_dir);

	struct control *control = NULL;
	err = control_start(&control, mount->engine, mount->state_dir, error);
	if (!err && options->trace)
		err = recorder_start(&mount->recorder, mount->engine, clock, options->trace, mount_point, error);
	if (!err)
		err = session_mount(mount, mount_point, options->fuse, error);
	if (!err) {
		background_report_ready(ready_fd);
		err = session_serve(mount, error);
	}
	recorder_stop(TAKE(mount->recorder));
	engine_stop_copying(mount->engine);
	control_stop(control);
	return err;
}

static int run(const struct options *options, struct error *error)
{
	AUTO_FREE char *mount_point = NULL;
	AUTO_FREE char *state_dir = realpath(options->state_dir, NULL);
	int err = state_dir ? 0 : last_error();
	if (err)
		return error_set_errno(error, err, "state directory %s", options->state_dir);
	err = resolve_mount_point(options->mount_point, &mount_point, error);
	if (err)
		return err;

	/* Before the pool is opened, since neither threads nor an SQLite connection survive a fork. */
	int ready_fd = -1;
	err = options->foreground ? 0 : background_fork(mount_point, &ready_fd, error);
	if (err || (!options->foreground && ready_fd < 0))
		return err;

	struct clock clock;
	clock_init(&clock, options->speedup);
	struct mount mount = {.state_dir = state_dir,
	                      .passthrough = options->engine.passthrough,
	                      .snapshots_lock = PTHREAD_MUTEX_INITIALIZER};
	err = open_pool(&mount.engine, options, state_dir, &clock, error);
	if (!err)
		err = serve(&mount, options, &clock, mount_point, ready_fd, error);

	int close_err = engine_close(mount.engine);
	if (close_err)
		log_line(LOG_ERR, "the pool in %s did not close cleanly: %s", state_dir, strerror(-close_err));
	return err || !close_err ? err : error_set(error, close_err, "%s", "");
}

int main(int argc, char **argv)
{
	struct error error;
	CLEANUP(options_free) struct options options;
	if (options_parse(&options, argc, argv, &error)) {
		error_print(&error);
		return EXIT_USAGE;
	}
	if (options.done)
		return EXIT_SUCCESS;

	log_open("lullfs");
	umask(077);
	raise_file_limit();
	signal(SIGXFSZ, SIG_IGN);
	if (!run(&options, &error))
		return EXIT_SUCCESS;
	if (*error.message)
		error_print(&error);
	return EXIT_FAILURE;
}
