#include "fs/engine/room.h"

#include "base/log.h"
#include "fs/catalog/reserve.h"

#include <stdatomic.h>

static void refill(struct engine *engine)
{
	bool full = !reserve_fill(engine->catalog);
	if (!atomic_exchange(&engine->state_is_full, full) && full)
		log_line(LOG_ERR, "state directory %s is full; until it has room, files can be deleted but not made",
		         engine->state_dir);
}

void room_prepare(struct engine *engine)
{
	if (!engine->config->read_only)
		refill(engine);
}

void room_prepare_to_close(struct engine *engine)
{
	if (!engine->config->read_only && reserve_is_needed(engine->catalog))
		reserve_spend(engine->catalog);
}

bool room_make(struct engine *engine, int err)
{
	if (err != -ENOSPC)
		return false;
	/* If the log could not be emptied, the reserve is left free for it to grow into. */
	if (reserve_spend(engine->catalog))
		refill(engine);
	else
		engine->state_is_full = true;
	return true;
}

int room_check(struct engine *engine)
{
	if (engine->state_is_full)
		refill(engine);
	return engine->state_is_full ? -ENOSPC : 0;
}
