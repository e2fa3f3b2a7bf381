#include "util/rng.h"

#include "util/hash.h"

#include <assert.h>

uint64_t rng_next(struct rng *rng)
{
	const uint64_t words[] = { rng->seed, rng->drawn++ };

	return hash_words(words, 2, 0);
}

uint64_t rng_below(struct rng *rng, uint64_t bound)
{
	assert(bound > 0);
	return rng_next(rng) % bound;
}

double rng_unit(struct rng *rng)
{
	return (double)(rng_next(rng) >> 11) * 0x1p-53;
}
