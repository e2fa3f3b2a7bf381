/* "Did you mean": the known word that is nearest to a mistyped one. */
#pragma once

#include <stddef.h>

/* Start one as { .typed = WORD }, and offer it each known word. */
struct suggestion {
	const char *typed;
	const char *best; /* NULL while no word is near enough */
	size_t distance;
};

/* Keeps the pointer if `known` is the nearest so far. Letter case does not matter. */
void suggest_offer(struct suggestion *suggestion, const char *known);
