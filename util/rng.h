/* A seeded stream of random numbers for searches, models and tests. Not for secrets. */
#pragma once

#include <stdint.h>

/* Start one as (struct rng){ .seed = N }. */
struct rng {
	uint64_t seed;
	uint64_t drawn;
};

uint64_t rng_next(struct rng *rng);
/* Uniform in [0, bound); `bound` is not 0. */
uint64_t rng_below(struct rng *rng, uint64_t bound);
/* Uniform in [0, 1). */
double rng_unit(struct rng *rng);
