#include "base/text.h"

#include "base/cleanup.h"
#include "base/macros.h"

#include <limits.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ELLIPSIS "..."
/* No character below this takes two columns. Some above it take one, so a line may come out short, but never long. */
#define FIRST_WIDE 0x1100

struct range {
	uint32_t first, last;
};

/* Controls, the backslash, line separators, and the marks that reorder a line on the screen. */
static const struct range unsafe[] = {{0, 0x1f},        {'\\', '\\'},     {0x7f, 0x9f},
                                      {0x200e, 0x200f}, {0x2028, 0x202e}, {0x2066, 0x2069}};
static const struct range blanks[] = {{' ', ' '},       {0xa0, 0xa0},     {0x1680, 0x1680}, {0x2000, 0x200a},
                                      {0x202f, 0x202f}, {0x205f, 0x205f}, {0x3000, 0x3000}};

static bool in_ranges(uint32_t point, const struct range *ranges, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (point >= ranges[i].first && point <= ranges[i].last)
			return true;
	return false;
}

/* The length of the UTF-8 character at `text`, or 0 if there is none. */
static size_t decode(const unsigned char *text, uint32_t *point)
{
	static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};

	*point = text[0];
	if (text[0] < 0x80)
		return 1;
	if (text[0] < 0xc0 || text[0] >= 0xf8)
		return 0;

	size_t length = 2U + (text[0] >= 0xe0) + (text[0] >= 0xf0);
	*point &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		*point = *point << 6 | (text[i] & 0x3fU);
	}
	bool surrogate = *point >= 0xd800 && *point <= 0xdfff;
	return *point < least[length] || *point > 0x10ffff || surrogate ? 0 : length;
}

void text_write(FILE *out, const char *text, enum text_place place)
{
	for (const unsigned char *at = (const unsigned char *)text; *at;) {
		uint32_t point;
		size_t length = decode(at, &point);
		if (length && !in_ranges(point, unsafe, COUNT_OF(unsafe)) &&
		    (place == TEXT_LINE || !in_ranges(point, blanks, COUNT_OF(blanks)))) {
			fwrite(at, 1, length, out);
			at += length;
		} else {
			fprintf(out, "\\x%02x", *at++);
		}
	}
}

char *text_escape(const char *text, enum text_place place)
{
	char *escaped = NULL;
	size_t size;
	FILE *out = open_memstream(&escaped, &size);
	if (!out)
		return NULL;
	text_write(out, text, place);
	if (fclose(out)) {
		free(escaped);
		return NULL;
	}
	return escaped;
}

/* Moves `text` on by the characters that fit in `columns`, and returns how many columns they take. */
static int skip_columns(const char **text, int columns)
{
	int used = 0;
	while (**text) {
		uint32_t point;
		size_t length = decode((const unsigned char *)*text, &point);
		int width = point >= FIRST_WIDE ? 2 : 1;
		if (width > columns - used)
			break;
		used += width;
		*text += MAX(length, 1);
	}
	return used;
}

static void write_ends(FILE *out, const char *escaped, int columns, bool keeps_end)
{
	const char *at = escaped;
	int width = skip_columns(&at, INT_MAX);
	if (width <= columns) {
		fputs(escaped, out);
		return;
	}
	int kept = MAX(columns - (int)strlen(ELLIPSIS), 0);
	at = escaped;
	kept -= skip_columns(&at, keeps_end ? kept / 2 : kept);
	fprintf(out, "%.*s%.*s", (int)(at - escaped), escaped, MAX(columns, 0), ELLIPSIS);
	if (!keeps_end)
		return;
	at = escaped;
	/* A wide character that would be cut in two is left out. */
	if (skip_columns(&at, width - kept) < width - kept)
		skip_columns(&at, 2);
	fputs(at, out);
}

void text_shorten(FILE *out, const char *escaped, int columns)
{
	write_ends(out, escaped, columns, true);
}

void text_clip(FILE *out, const char *escaped, int columns)
{
	write_ends(out, escaped, columns, false);
}

void text_write_within(FILE *out, const char *text, int columns)
{
	AUTO_FREE char *escaped = text_escape(text, TEXT_LINE);
	text_shorten(out, escaped ? escaped : ELLIPSIS, columns);
}

void text_write_html(FILE *out, const char *text)
{
	AUTO_FREE char *escaped = text_escape(text, TEXT_LINE);
	for (const char *at = escaped ? escaped : ELLIPSIS; *at; at++) {
		if (strchr("<>&\"'", *at))
			fprintf(out, "&#%d;", *at);
		else
			fputc(*at, out);
	}
}

bool text_is_utf8(const char *text)
{
	for (const unsigned char *at = (const unsigned char *)text; *at;) {
		uint32_t point;
		size_t length = decode(at, &point);
		if (!length)
			return false;
		at += length;
	}
	return true;
}

void text_hex(char *out, const void *bytes, size_t size)
{
	*out = '\0';
	for (size_t i = 0; i < size; i++)
		snprintf(out + 2 * i, 3, "%02x", ((const unsigned char *)bytes)[i]);
}

char *text_from_hex(const char *hex)
{
	size_t size = strlen(hex) / 2;
	AUTO_FREE char *text =
		strspn(hex, "0123456789abcdef") == 2 * size && !hex[2 * size] ? calloc(size + 1, 1) : NULL;
	for (size_t i = 0; text && i < size; i++)
		text[i] = (char)strtol((const char[]){hex[2 * i], hex[2 * i + 1], '\0'}, NULL, 16);
	return text && strlen(text) == size ? TAKE(text) : NULL;
}

int text_find_word(const char *word, const char *const *words)
{
	for (int i = 0; words[i]; i++)
		if (!strcmp(word, words[i]))
			return i;
	return -1;
}

bool text_has_name(const char *text, const char *name)
{
	size_t length = strcspn(text, "=");
	return strlen(name) == length && !strncmp(text, name, length);
}
