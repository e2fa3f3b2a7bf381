#include "util/suggest.h"

#include <glib.h>
#include <stdbool.h>
#include <string.h>

#define LONGEST_WORD 32

static bool same(char a, char b)
{
	return g_ascii_tolower(a) == g_ascii_tolower(b);
}

/* The fewest insertions, deletions, substitutions and swaps of neighbours that turn a into b. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
	size_t cost[LONGEST_WORD + 1][LONGEST_WORD + 1] = { 0 };

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (!i || !j) {
				cost[i][j] = i + j;
				continue;
			}
			cost[i][j] = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
			cost[i][j] =
			        MIN(cost[i][j], cost[i - 1][j - 1] + !same(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && same(a[i - 1], b[j - 2]) && same(a[i - 2], b[j - 1]))
				cost[i][j] = MIN(cost[i][j], cost[i - 2][j - 2] + 1);
		}
	}
	return cost[a_length][b_length];
}

void suggest_offer(struct suggestion *suggestion, const char *known)
{
	const size_t typed_length = strlen(suggestion->typed);
	const size_t known_length = strlen(known);

	if (typed_length > LONGEST_WORD || known_length > LONGEST_WORD)
		return;
	const size_t distance = edit_distance(suggestion->typed, typed_length, known, known_length);
	const bool shortened =
	        typed_length >= 3 && !g_ascii_strncasecmp(suggestion->typed, known, typed_length);

	if (!shortened && distance > (typed_length > 4 ? 2 : 1))
		return;
	if (!suggestion->best || distance < suggestion->distance) {
		suggestion->best = known;
		suggestion->distance = distance;
	}
}
