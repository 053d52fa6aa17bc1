#include "base/array.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

int array_append(void *items_pointer, size_t *count, const void *item, size_t item_size)
{
	char *items;
	memcpy(&items, items_pointer, sizeof(items));

	/* The capacity is implied: the count, rounded up to a power of two. */
	if ((*count & (*count - 1)) == 0) {
		items = reallocarray(items, *count ? 2 * *count : 1, item_size);
		if (!items)
			return -ENOMEM;
		memcpy(items_pointer, &items, sizeof(items));
	}
	memcpy(items + *count * item_size, item, item_size);
	++*count;
	return 0;
}
