#include "placement/osdca.h"

#include <math.h>

int osdca_state(double load)
{
	return (int)fmin(fmax(load, 0), OSDCA_STATES - 1);
}

bool osdca_is_hot(double load)
{
	return osdca_state(load) >= 3;
}

static bool pick_neighbour(const double *neighbours, size_t count, int state, struct rng *rng,
                           size_t *picked)
{
	uint64_t seen = 0;

	for (size_t i = 0; i < count; i++)
		if (osdca_state(neighbours[i]) == state && rng_below(rng, ++seen) == 0)
			*picked = i;
	return seen > 0;
}

struct osdca_move osdca_decide(double load, const double *neighbours, size_t count,
                               unsigned allowed, double transfer, struct rng *rng)
{
	size_t picked = 0;

	if (!osdca_is_hot(load))
		return (struct osdca_move){ .action = OSDCA_WAIT };
	if (allowed & OSDCA_MIGRATE && pick_neighbour(neighbours, count, 0, rng, &picked))
		return (struct osdca_move){ OSDCA_MIGRATE, picked, transfer };
	if (allowed & OSDCA_REPLICATE && pick_neighbour(neighbours, count, 1, rng, &picked))
		return (struct osdca_move){ OSDCA_REPLICATE, picked, transfer / 2 };
	return (struct osdca_move){ .action = OSDCA_WAIT };
}
