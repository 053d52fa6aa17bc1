/*
 * The reserve: space in the state directory that the file "reserve" holds back. Even a deletion has to be written to
 * the log, so without it a full state directory could never be emptied.
 */
#pragma once

#include "fs/catalog/catalog.h"

/*
 * Takes the space, or as much as is left, and returns whether it has all of it. It also keeps the log from outgrowing
 * what remains. This and the next take the lock themselves.
 */
bool reserve_fill(struct catalog *catalog);

/* Spends the reserve on emptying the log, whose space later transactions use again. Returns whether that worked. */
bool reserve_spend(struct catalog *catalog);

/* Whether the state directory has too little space left to count on a transaction. */
bool reserve_is_needed(const struct catalog *catalog);

/* Gives the reserve up if the catalog could not be opened otherwise. Call it before catalog_open. */
void reserve_yield_if_full(const char *state_dir);
