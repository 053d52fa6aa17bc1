/* Names are arbitrary bytes. These functions keep them from being read as anything else. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

enum text_place {
	TEXT_LINE,  /* runs to the end of a line */
	TEXT_FIELD, /* has fields after it, so blanks are escaped too */
};

/* Writes `text` with \xNN for each backslash, each byte of a control character, and each byte that is not UTF-8. */
void text_write(FILE *out, const char *text, enum text_place place);

/* The same in a string to free, or NULL without memory. */
char *text_escape(const char *text, enum text_place place);

/* As text_write to the end of a line, with "..." for its middle if it would take more than `columns` on a screen. */
void text_write_within(FILE *out, const char *text, int columns);

/* These two take text that is escaped already, and put "..." for its middle or for its end. */
void text_shorten(FILE *out, const char *escaped, int columns);
void text_clip(FILE *out, const char *escaped, int columns);

/* As text_write to the end of a line, and safe in HTML's text and quoted attributes. */
void text_write_html(FILE *out, const char *text);

bool text_is_utf8(const char *text);

/* Writes 2 * size digits and a NUL. */
void text_hex(char *out, const void *bytes, size_t size);
/* Undoes that, into a string to free. NULL if it is no such text, holds a NUL, or memory is short. */
char *text_from_hex(const char *hex);

/* The index of `word` in `words`, which ends with NULL; or -1. */
int text_find_word(const char *word, const char *const *words);
/* Whether `text` is `name`, alone or with '=' and a value after it. */
bool text_has_name(const char *text, const char *name);
