/* Arrays that grow: a pointer and a count, both zero at first. */
#pragma once

#include <stddef.h>

/* Appends `item` to `items`, which holds `count` elements. Gives 0 or -ENOMEM. */
#define ARRAY_APPEND(items, count, item)                                                                               \
	array_append(&(items), &(count), (__typeof__(*(items))[]){(item)}, sizeof(__typeof__(*(items))))

int array_append(void *items_pointer, size_t *count, const void *item, size_t item_size);
