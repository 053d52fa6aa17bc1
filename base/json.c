#include "base/json.h"

#include "base/cleanup.h"
#include "base/text.h"

#include <errno.h>
#include <string.h>

static json_t *unless_failed(json_t *value, int failed)
{
	if (!failed)
		return value;
	json_decref(value);
	return NULL;
}

json_t *json_with_member(json_t *object, const char *key, json_t *value)
{
	return unless_failed(object, json_object_set_new(object, key, value));
}

json_t *json_with_name(json_t *object, const char *key, const char *name)
{
	if (text_is_utf8(name))
		return json_with_member(object, key, json_string(name));

	char hex_key[64];
	snprintf(hex_key, sizeof(hex_key), "%s_hex", key);
	AUTO_FREE char *escaped = text_escape(name, TEXT_LINE);
	AUTO_FREE char *hex = malloc(2 * strlen(name) + 1);
	if (hex)
		text_hex(hex, name, strlen(name));
	object = json_with_member(object, key, json_string(escaped));
	return json_with_member(object, hex_key, json_string(hex));
}

json_t *json_with_all(json_t *object, json_t *more)
{
	return unless_failed(object, json_object_update_new(object, more));
}

json_t *json_with_item(json_t *array, json_t *item)
{
	return unless_failed(array, json_array_append_new(array, item));
}

static int print(json_t *value, size_t layout, FILE *out)
{
	bool failed = !value || json_dumpf(value, out, layout | JSON_REAL_PRECISION(12));
	json_decref(value);
	fputc('\n', out);
	return failed ? -ENOMEM : 0;
}

int json_print(json_t *value, FILE *out)
{
	return print(value, JSON_INDENT(2), out);
}

int json_print_line(json_t *value, FILE *out)
{
	/* In ASCII, since a terminal may act on the controls that JSON leaves as they are. */
	return print(value, JSON_COMPACT | JSON_ENSURE_ASCII, out);
}
