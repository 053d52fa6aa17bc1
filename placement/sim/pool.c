#include "placement/sim/pool.h"

#include "base/array.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

static void connect_disk(struct pool *pool, size_t p, bool powered)
{
	pool->snapshot.disks[p].size_bytes = pool->snapshot.disks[p].room_bytes = llround(pool->scenario->disk_size);
	pool->disks[p].powered = powered;
}

static void change_home(struct pool *pool, size_t v, size_t p, int sign)
{
	pool->snapshot.disks[p].room_bytes -= sign * pool->snapshot.vnodes[v].size_bytes;
	pool->disks[p].vnode_count += (size_t)sign;
}

static void add_vnode(struct pool *pool, size_t p)
{
	size_t v = pool->snapshot.vnode_count++;
	pool->snapshot.vnodes[v] =
		(struct snapshot_vnode){.disk = p, .size_bytes = scenario_vnode_bytes(pool->scenario)};
	change_home(pool, v, p, 1);
}

/* In the ring, disks that will join stand evenly among the first ones. After those come growth, then the extended. */
int pool_init(struct pool *pool, const struct scenario *scenario)
{
	double end_s = scenario_end_s(scenario);
	size_t first = (size_t)(scenario->disks + scenario->add_disks);
	size_t originals = first + scenario_grown_disks(scenario, end_s);
	size_t count = originals + (size_t)(scenario->extended + scenario->spares);
	size_t vnode_count = scenario_vnodes(scenario, end_s);
	*pool = (struct pool){.scenario = scenario,
	                      .snapshot = {.beta = scenario->beta,
	                                   .reach = (size_t)scenario->neighbours / 2,
	                                   .unverified = scenario->verify <= 0,
	                                   .energy = scenario->energy,
	                                   .disks = calloc(count, sizeof(*pool->snapshot.disks)),
	                                   .vnodes = calloc(vnode_count, sizeof(*pool->snapshot.vnodes))},
	                      .disks = calloc(count, sizeof(*pool->disks)),
	                      .vnodes = calloc(vnode_count, sizeof(*pool->vnodes))};
	if (!pool->snapshot.disks || !pool->snapshot.vnodes || !pool->disks || !pool->vnodes)
		return -ENOMEM;
	pool->snapshot.disk_count = count;

	size_t filled = 0;
	for (size_t p = 0; p < count; p++) {
		pool->snapshot.disks[p] = (struct snapshot_disk){.capacity = 1,
		                                                 .bandwidth = scenario->disk_rate * scenario->file_size,
		                                                 .extended = p >= originals};
		if (p >= originals)
			connect_disk(pool, p, (double)(p - originals) < scenario->extended);
		pool->disks[p].joins = p < first && scenario_is_among(p, scenario->add_disks / (double)first);
		if (p >= first || pool->disks[p].joins)
			continue;
		connect_disk(pool, p, true);
		pool->disks[p].leaves = scenario_is_among(filled++, scenario->remove_disks / scenario->disks);
		while (pool->snapshot.vnode_count < filled * (size_t)scenario->vnodes / (size_t)scenario->disks)
			add_vnode(pool, p);
	}
	return 0;
}

void pool_free(struct pool *pool)
{
	for (size_t v = 0; v < pool->snapshot.vnode_count; v++) {
		free(pool->vnodes[v].holdings);
		free(pool->vnodes[v].copies);
	}
	for (size_t p = 0; p < pool->snapshot.disk_count; p++)
		free(pool->disks[p].guests);
	free(pool->snapshot.disks);
	free(pool->snapshot.vnodes);
	free(pool->snapshot.running);
	free(pool->disks);
	free(pool->vnodes);
}

static size_t find_holding(const struct pool *pool, size_t v, size_t p)
{
	const struct snapshot_vnode *vnode = &pool->snapshot.vnodes[v];
	size_t i = 0;
	while (i < vnode->holding_count && vnode->holdings[i].disk != p)
		i++;
	return i;
}

static void remove_guest(struct pool *pool, size_t v, size_t p)
{
	struct pool_disk *disk = &pool->disks[p];
	struct pool_vnode *vnode = &pool->vnodes[v];
	size_t index = find_holding(pool, v, p);
	size_t last = --pool->snapshot.vnodes[v].holding_count;
	disk->spare_bytes -= vnode->copies[index].stored_bytes;
	vnode->holdings[index] = vnode->holdings[last];
	vnode->copies[index] = vnode->copies[last];

	size_t i = 0;
	while (disk->guests[i] != v)
		i++;
	disk->guests[i] = disk->guests[--disk->guest_count];
}

static int add_guest(struct pool *pool, size_t v, size_t p)
{
	struct pool_vnode *vnode = &pool->vnodes[v];
	struct snapshot_vnode *seen = &pool->snapshot.vnodes[v];
	size_t copy_count = seen->holding_count;
	if (ARRAY_APPEND(pool->disks[p].guests, pool->disks[p].guest_count, v) ||
	    ARRAY_APPEND(vnode->copies, copy_count, (struct pool_copy){0}) ||
	    ARRAY_APPEND(vnode->holdings, seen->holding_count, (struct snapshot_holding){.disk = p}))
		return -ENOMEM;
	seen->holdings = vnode->holdings;
	return 0;
}

void pool_follow_scenario(struct pool *pool, double time_s)
{
	const struct scenario *scenario = pool->scenario;
	bool changes = !pool->changed && time_s >= scenario->change_at;
	pool->changed |= changes;
	for (size_t p = 0; p < pool->snapshot.disk_count; p++) {
		struct snapshot_disk *seen = &pool->snapshot.disks[p];
		struct pool_disk *disk = &pool->disks[p];
		if (changes && disk->joins)
			connect_disk(pool, p, true);
		seen->leaving |= changes && disk->leaves;
		if (!seen->leaving || disk->vnode_count)
			continue;
		while (disk->guest_count)
			remove_guest(pool, disk->guests[0], p);
		seen->size_bytes = seen->room_bytes = 0;
		disk->powered = false;
	}

	while (pool->grown_disks < scenario_grown_disks(scenario, time_s)) {
		size_t p = (size_t)(scenario->disks + scenario->add_disks) + pool->grown_disks++;
		connect_disk(pool, p, true);
		for (size_t i = 0; i < (size_t)ceil(scenario->vnodes / scenario->disks); i++)
			add_vnode(pool, p);
	}
}

void pool_age(struct pool *pool, double span_s)
{
	double kept = pow(1 - pool->scenario->rewrite, span_s / DAY_S);
	for (size_t v = 0; v < pool->snapshot.vnode_count; v++) {
		const struct pool_vnode *vnode = &pool->vnodes[v];
		for (size_t i = 0, count = pool->snapshot.vnodes[v].holding_count; i < count; i++)
			vnode->holdings[i].current_bytes = (int64_t)(vnode->copies[i].current_bytes *= kept);
	}
}

double pool_missing_bytes(const struct pool *pool, size_t v, size_t p)
{
	size_t index = find_holding(pool, v, p);
	const struct snapshot_vnode *vnode = &pool->snapshot.vnodes[v];
	return (double)vnode->size_bytes -
	       (index < vnode->holding_count ? pool->vnodes[v].copies[index].current_bytes : 0);
}

/* As on a mount, the copies of the vnodes that have changed the most since they left go first. */
static void evict_for(struct pool *pool, size_t v, size_t p)
{
	const struct pool_disk *disk = &pool->disks[p];
	while (disk->spare_bytes > (double)pool->snapshot.disks[p].room_bytes + 1 && disk->guest_count > 1) {
		size_t stalest = SIZE_MAX;
		double most_bytes = -1;
		for (size_t i = 0; i < disk->guest_count; i++) {
			double missing_bytes = pool_missing_bytes(pool, disk->guests[i], p);
			if (disk->guests[i] != v && missing_bytes > most_bytes) {
				stalest = disk->guests[i];
				most_bytes = missing_bytes;
			}
		}
		remove_guest(pool, stalest, p);
	}
}

int pool_copy(struct pool *pool, size_t v, size_t p, double bytes)
{
	assert(pool->snapshot.vnodes[v].disk != p && snapshot_fits(&pool->snapshot, &pool->snapshot.vnodes[v], p));
	size_t index = find_holding(pool, v, p);
	if (index == pool->snapshot.vnodes[v].holding_count && add_guest(pool, v, p))
		return -ENOMEM;

	/* A new copy of a file takes the place of its stale one. */
	struct pool_copy *copy = &pool->vnodes[v].copies[index];
	copy->current_bytes += bytes;
	pool->vnodes[v].holdings[index].current_bytes = (int64_t)copy->current_bytes;
	double added_bytes = fmax(copy->current_bytes - copy->stored_bytes, 0);
	copy->stored_bytes += added_bytes;
	pool->disks[p].spare_bytes += added_bytes;
	pool->disks[p].powered = true;
	evict_for(pool, v, p);
	return 0;
}

int pool_rehome(struct pool *pool, size_t v, size_t p)
{
	struct snapshot_vnode *vnode = &pool->snapshot.vnodes[v];
	size_t old = vnode->disk;
	remove_guest(pool, v, p);
	change_home(pool, v, p, 1);
	change_home(pool, v, old, -1);
	vnode->disk = p;
	return pool_copy(pool, v, old, (double)vnode->size_bytes);
}
