/* Aligned text for people. Cells are escaped, so that none can forge a line or a field. */
#pragma once

#include <stddef.h>
#include <stdio.h>

/* Starts as {0}, or with `align` set to one letter for each column: 'l' for left (the default), 'r' for right. */
struct table {
	const char *align;
	int columns; /* of the screen, which the last cell of a row is shortened to fit; 0 for no limit */
	char **cells;
	size_t cell_count;
	size_t column_count;
	int err;
};

/* Adds a row of strings. Every row of a table has as many as the first. */
#define TABLE_ROW(table, ...)                                                                                          \
	table_add_row((table), (const char *[]){__VA_ARGS__}, sizeof((const char *[]){__VA_ARGS__}) / sizeof(char *))

void table_add_row(struct table *table, const char *const *cells, size_t count);

/* Prints the table and frees it. Returns 0, or -ENOMEM if a row was lost. */
int table_finish(struct table *table, FILE *out);
