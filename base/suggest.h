/* Finds the word that a mistyped one was meant to be. */
#pragma once

#include <stddef.h>

#define SUGGEST_MAX_LENGTH 40

/* Start with {.typed = WORD}, and offer it each word that would be right. WORD counts up to its first '='. */
struct suggestion {
	const char *typed;
	const char *prefix;                /* is shown before the best word, such as "--"; may be NULL */
	char best[SUGGEST_MAX_LENGTH + 1]; /* empty while none is close enough */
	size_t distance;
};

void suggest_offer(struct suggestion *suggestion, const char *word);

/* Offers the single words of a list such as "on, awake or off". Phrases and numbers in it are passed over. */
void suggest_offer_list(struct suggestion *suggestion, const char *list);

/* The end of a message. As a temporary it lives to the end of the full expression. */
struct hint {
	char text[128];
};

/* "; did you mean 'WORD'?", or `otherwise` if no word was close enough. */
struct hint suggest_hint(const struct suggestion *suggestion, const char *otherwise);

/* The three steps in one, with nothing for `otherwise`. */
struct hint suggest_from_list(const char *typed, const char *list);
