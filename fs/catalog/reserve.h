/*
 * The reserve: space in the state directory that the file "reserve" holds back. Even a deletion has to be written to
 * the log, so without it a full state directory could never be emptied.
 */
#pragma once

#include "fs/catalog/catalog.h"

/* Takes the space, or as much as is left. Returns whether it has all of it. These two take the lock themselves. */
bool reserve_fill(struct catalog *catalog);

/* Spends the reserve on emptying the log, whose space later transactions use again. Returns whether that worked. */
bool reserve_spend(struct catalog *catalog);

/* Gives the reserve up if the catalog could not be opened otherwise. Call it before catalog_open. */
void reserve_yield_if_full(const char *state_dir);
