/*
 * The hub: the one disk that hot files are copied to, so that the others can sleep. It is the disk that is awake
 * the most anyway, and what it is given keeps it so.
 */
#pragma once

#include "placement/heat.h"
#include "placement/snapshot.h"

/* A disk's duty is the share of about the last day that it was awake. Starts as {0}. */
struct duty {
	double awake;
	double weight;
};

void duty_record(struct duty *duty, bool awake, double span_s);
double duty_share(const struct duty *duty);

/* Returns SIZE_MAX if every disk is missing. `current` may be that too. With `settled` only an SSD displaces it. */
size_t hub_elect(const struct snapshot_disk *disks, size_t disk_count, size_t current, bool settled);

struct replica_terms {
	struct energy_model energy;
	double idle_s;
	double bandwidth;
	double hub_duty;
};

/* The energy that a copy on the hub is expected to save, less what it takes to make. */
double replica_gain_j(const struct replica_terms *terms, double expected_visits, int64_t bytes);

double replica_expected_visits(const struct heat_visit *visit);

/*
 * The chance that a file will be wanted soon, when `misses` of the `file_count` files near it have been. `siblings`
 * says that they are in one directory, and not in the directories beside it.
 */
double replica_neighbour_chance(double misses, size_t file_count, bool siblings);

/* Picks the hub's coldest vnode, and an awake disk to take it. Returns false if there is none. */
bool hub_choose_move_for_room(const struct snapshot *snapshot, size_t hub, struct snapshot_move *move);
