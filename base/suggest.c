#include "base/suggest.h"

#include "base/macros.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define LEAST_PREFIX_LENGTH 3

static bool alike(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b) || (strchr("-_", a) && strchr("-_", b));
}

/* How many letters have to be added, dropped, changed, or swapped with their neighbour to turn `a` into `b`. */
static size_t count_edits(const char *a, size_t a_length, const char *b, size_t b_length)
{
	size_t edits[SUGGEST_MAX_LENGTH + 1][SUGGEST_MAX_LENGTH + 1] = {0};
	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (!i || !j) {
				edits[i][j] = i + j;
				continue;
			}
			size_t least = MIN(edits[i - 1][j], edits[i][j - 1]) + 1;
			least = MIN(least, edits[i - 1][j - 1] + !alike(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && alike(a[i - 1], b[j - 2]) && alike(a[i - 2], b[j - 1]))
				least = MIN(least, edits[i - 2][j - 2] + 1);
			edits[i][j] = least;
		}
	}
	return edits[a_length][b_length];
}

static void offer(struct suggestion *suggestion, const char *word, size_t length)
{
	size_t typed_length = strcspn(suggestion->typed, "=");
	if (!typed_length || typed_length > SUGGEST_MAX_LENGTH || length > SUGGEST_MAX_LENGTH)
		return;

	/* Close is one slip in three letters, or one word being the start of the other. */
	size_t distance = count_edits(suggestion->typed, typed_length, word, length);
	size_t shared = MIN(typed_length, length);
	bool close = distance <= MAX(typed_length, length) / 3 ||
	             (shared >= LEAST_PREFIX_LENGTH && !strncasecmp(suggestion->typed, word, shared));
	if (!close || (*suggestion->best && distance >= suggestion->distance))
		return;
	snprintf(suggestion->best, sizeof(suggestion->best), "%.*s", (int)length, word);
	suggestion->distance = distance;
}

void suggest_offer(struct suggestion *suggestion, const char *word)
{
	offer(suggestion, word, strlen(word));
}

void suggest_offer_list(struct suggestion *suggestion, const char *list)
{
	static const char last_joint[] = " or ";
	while (*list) {
		size_t length = strcspn(list, ",");
		const char *joint = memmem(list, length, last_joint, strlen(last_joint));
		length = joint ? (size_t)(joint - list) : length;
		if (isalpha((unsigned char)*list) && !memchr(list, ' ', length))
			offer(suggestion, list, length);
		list += length;
		list += joint ? strlen(last_joint) : strspn(list, ", ");
	}
}

struct hint suggest_hint(const struct suggestion *suggestion, const char *otherwise)
{
	struct hint hint;
	if (*suggestion->best)
		snprintf(hint.text, sizeof(hint.text), "; did you mean '%s%s'?",
		         suggestion->prefix ? suggestion->prefix : "", suggestion->best);
	else
		snprintf(hint.text, sizeof(hint.text), "%s", otherwise);
	return hint;
}

struct hint suggest_from_list(const char *typed, const char *list)
{
	struct suggestion suggestion = {.typed = typed};
	suggest_offer_list(&suggestion, list);
	return suggest_hint(&suggestion, "");
}
