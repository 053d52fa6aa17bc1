/* Opening, starting and closing a pool. */
#include "fs/engine/engine.h"

#include "fs/engine/file.h"
#include "fs/engine/keeper.h"
#include "fs/engine/members.h"
#include "fs/engine/mover.h"
#include "fs/engine/nodes.h"
#include "fs/engine/power.h"
#include "fs/engine/recovery.h"
#include "fs/engine/space.h"
#include "fs/engine/vnodes.h"

/* The longest that a change of names waits to become durable, as with ext4's journal. */
#define COMMIT_PERIOD_S 5.0
#define LEAST_COMMIT_PERIOD_REAL_S 0.5

struct engine_config engine_default_config(void)
{
	return (struct engine_config){.policy = policy_find(POLICY_DEFAULT),
	                              .beta = POLICY_DEFAULT_BETA,
	                              .idle_s = 600,
	                              .bandwidth = 180000000,
	                              .energy = ENERGY_DEFAULT_MODEL};
}

static void discard(struct engine **pointer)
{
	struct engine *engine = *pointer;
	if (!engine)
		return;
	mover_free(engine->mover);
	vnodes_free(engine);
	/* The disks go first: whoever waits for the catalog's lock wants theirs next. */
	members_close(engine);
	catalog_close(engine->catalog);
	free(engine->state_dir);
	free(engine);
}

int engine_open(struct engine **out, const char *state_dir, const struct engine_config *config,
                const struct clock *clock, struct error *error)
{
	CLEANUP(discard) struct engine *engine = malloc(sizeof(*engine));
	if (!engine)
		return error_set_errno(error, -ENOMEM, "cannot open the pool");
	*engine = (struct engine){.state_dir = realpath(state_dir, NULL),
	                          .config = *config,
	                          .clock = clock,
	                          .nodes_lock = PTHREAD_MUTEX_INITIALIZER,
	                          .vnodes_lock = PTHREAD_MUTEX_INITIALIZER,
	                          .power_lock = PTHREAD_MUTEX_INITIALIZER};
	int err = engine->state_dir ? 0 : last_error();
	if (err)
		return error_set_errno(error, err, "state directory %s", state_dir);

	err = catalog_open(&engine->catalog, engine->state_dir, error);
	if (!err)
		err = members_open(engine, error);
	if (err)
		return err;

	err = power_load_totals(engine);
	if (!err)
		err = mover_create(engine);
	if (err)
		return error_set_errno(error, err, "cannot read the totals of the pool in %s", state_dir);
	engine->sampled_s = engine_now_s(engine);
	*out = TAKE(engine);
	return 0;
}

static void commit(void *context)
{
	catalog_sync(context);
}

int engine_start(struct engine *engine)
{
	int err = recovery_run(engine);
	if (err)
		return err;
	err = ticker_start(&engine->committer, &(struct ticker_config){.name = "committer",
	                                                               .clock = engine->clock,
	                                                               .period_s = COMMIT_PERIOD_S,
	                                                               .least_real_s = LEAST_COMMIT_PERIOD_REAL_S,
	                                                               .tick = commit,
	                                                               .context = engine->catalog});
	for (size_t i = 0; !err && i < engine->member_count; i++)
		if (engine->members[i].disk && !engine->config.read_only)
			err = keeper_start(&engine->members[i]);
	return err ? err : mover_start(engine->mover);
}

void engine_stop_moves(struct engine *engine)
{
	mover_stop(engine->mover);
}

/* Goes on after an error, and returns the first. */
static int leave_clean(struct engine *engine)
{
	int result = nodes_purge_orphans(engine);
	for (size_t i = 0; i < engine->member_count; i++) {
		struct member *member = &engine->members[i];
		int64_t removed = 0;
		int err = keeper_settle(member);
		if (!err && power_is_awake(member))
			err = space_sweep(member, &removed);
		result = result ? result : err;
	}
	int err = power_save_totals(engine);
	return result ? result : err;
}

int engine_close(struct engine *engine)
{
	if (!engine)
		return 0;
	bool started = engine->committer;
	mover_free(TAKE(engine->mover));
	for (size_t i = 0; i < engine->member_count; i++)
		keeper_stop(&engine->members[i]);
	ticker_stop(engine->committer);
	nodes_clear(engine, file_flush_and_free);

	int err = started && !engine->config.read_only ? leave_clean(engine) : 0;
	int sync_err = catalog_sync(engine->catalog);
	discard(&engine);
	return err ? err : sync_err;
}
