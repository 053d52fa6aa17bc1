#include "base/table.h"

#include "base/array.h"
#include "base/macros.h"
#include "base/text.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define MAX_COLUMNS 16

void table_add_row(struct table *table, const char *const *cells, size_t count)
{
	assert(count <= MAX_COLUMNS && (!table->column_count || table->column_count == count));
	table->column_count = count;

	for (size_t i = 0; i < count && !table->err; i++) {
		char *cell = text_escape(*cells[i] ? cells[i] : "-", i + 1 < count ? TEXT_FIELD : TEXT_LINE);
		table->err = cell ? ARRAY_APPEND(table->cells, table->cell_count, cell) : -ENOMEM;
		if (table->err)
			free(cell);
	}
}

static void print_cells(const struct table *table, FILE *out)
{
	size_t widths[MAX_COLUMNS] = {0};
	for (size_t i = 0; i < table->cell_count; i++) {
		size_t *width = &widths[i % table->column_count];
		*width = MAX(*width, strlen(table->cells[i]));
	}

	int used = 0;
	for (size_t i = 0; i < table->cell_count; i++) {
		size_t column = i % table->column_count;
		bool last = column + 1 == table->column_count;
		bool right = table->align && column < strlen(table->align) && table->align[column] == 'r';
		int width = right || !last ? (int)widths[column] : 0;
		if (last && table->columns)
			text_shorten(out, table->cells[i], table->columns - used);
		else
			fprintf(out, "%*s", right ? width : -width, table->cells[i]);
		fputs(last ? "\n" : "  ", out);
		used = last ? 0 : used + width + 2;
	}
}

int table_finish(struct table *table, FILE *out)
{
	int err = table->err;
	if (!err)
		print_cells(table, out);
	for (size_t i = 0; i < table->cell_count; i++)
		free(table->cells[i]);
	free(table->cells);
	*table = (struct table){0};
	return err;
}
