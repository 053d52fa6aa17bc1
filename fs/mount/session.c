#include "fs/mount/session.h"

#include "base/cleanup.h"
#include "base/log.h"
#include "fs/mount/operations.h"
#include "fs/mount/stats.h"

#include <stdio.h>
#include <string.h>

/*
 * A request that waits for a disk to spin up holds a thread, and a read holds one of the kernel's background slots
 * too. Both limits are so high that such requests cannot use them up. Threads start on demand, and end when idle.
 */
#define MAX_THREADS 20000
#define MAX_IDLE_THREADS 32
#define MAX_BACKGROUND_REQUESTS 16384

static void negotiate(UNUSED void *context, struct fuse_conn_info *connection)
{
	/*
	 * Left out on purpose:
	 * - WRITEBACK_CACHE: a write that returned has to survive the daemon's death.
	 * - HANDLE_KILLPRIV and ATOMIC_O_TRUNC: without them the kernel decides when set-id bits go.
	 * - AUTO_INVAL_DATA: nothing changes a file behind the kernel's back.
	 * - POSIX_LOCKS and FLOCK_LOCKS: the kernel keeps the locks itself.
	 */
	connection->want = connection->capable & (FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_PARALLEL_DIROPS |
	                                          FUSE_CAP_READDIRPLUS | FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_POSIX_ACL |
	                                          FUSE_CAP_DONT_MASK | FUSE_CAP_CACHE_SYMLINKS);
	connection->max_background = MAX_BACKGROUND_REQUESTS;
}

static void log_for_libfuse(enum fuse_log_level level, const char *format, va_list args)
	__attribute__((format(printf, 2, 0)));

static void log_for_libfuse(enum fuse_log_level level, const char *format, va_list args)
{
	char line[512];
	vsnprintf(line, sizeof(line), format, args);
	line[strcspn(line, "\n")] = '\0';
	log_line((int)level, "%s", line);
}

static struct fuse_session *new_session(struct mount *mount, const char *options)
{
	struct fuse_lowlevel_ops operations = {.init = negotiate};
	operations_add_names(&operations);
	operations_add_attributes(&operations);
	operations_add_contents(&operations);

	char *source = NULL;
	if (asprintf(&source, "fsname=%s", mount->state_dir) < 0)
		return NULL;
	AUTO_FREE char *all = strdup(options);
	bool failed =
		!all || fuse_opt_add_opt(&all, "subtype=" SESSION_SUBTYPE) || fuse_opt_add_opt_escaped(&all, source);
	free(source);
	if (failed)
		return NULL;

	CLEANUP(fuse_opt_free_args) struct fuse_args args = FUSE_ARGS_INIT(0, NULL);
	if (fuse_opt_add_arg(&args, "lullfs") || fuse_opt_add_arg(&args, "-o") || fuse_opt_add_arg(&args, all))
		return NULL;
	return fuse_session_new(&args, &operations, sizeof(operations), mount);
}

static void free_session(struct mount *mount)
{
	fuse_remove_signal_handlers(mount->session);
	fuse_session_destroy(TAKE(mount->session));
}

int session_mount(struct mount *mount, const char *mount_point, const char *options, struct error *error)
{
	fuse_set_log_func(log_for_libfuse);
	mount->session = new_session(mount, options);
	if (!mount->session)
		return error_set(error, -EINVAL, "cannot start a FUSE session with the options %s", options);
	if (!fuse_set_signal_handlers(mount->session) && !fuse_session_mount(mount->session, mount_point))
		return 0;
	free_session(mount);
	return error_set(error, -EIO, "cannot mount at %s, for the reason above", mount_point);
}

static void forget_cached(void *session, int64_t ino)
{
	fuse_lowlevel_notify_inval_inode(session, (fuse_ino_t)ino, 0, 0);
}

int session_serve(struct mount *mount, struct error *error)
{
	int result = -ENOMEM;
	struct fuse_loop_config *config = fuse_loop_cfg_create();
	if (config) {
		engine_on_change(mount->engine, forget_cached, mount->session);
		fuse_loop_cfg_set_max_threads(config, MAX_THREADS);
		fuse_loop_cfg_set_idle_threads(config, MAX_IDLE_THREADS);
		result = fuse_session_loop_mt(mount->session, config);
		fuse_loop_cfg_destroy(config);
	}
	engine_on_change(mount->engine, NULL, NULL);
	fuse_session_unmount(mount->session);
	free_session(mount);
	stats_release_all(mount);

	/* Above 0 it is the number of the signal that asked for the end. */
	return result < 0 ? error_set_errno(error, result, "the FUSE session failed") : 0;
}
