/* Private to the catalog: its schema in each format, and the way from one to the next. */
#pragma once

#include "fs/catalog/catalog.h"

/* Gives an empty database the schema of the present format. */
int formats_create(struct catalog *catalog);

/* Makes a catalog of any known format usable: with `migrate` for good, otherwise for this connection. */
int formats_open(struct catalog *catalog, bool migrate);

/* Counts the present format's triggers that the catalog lacks, and with `mend` makes them. */
int formats_check_triggers(struct catalog *catalog, bool mend, int64_t *missing);
