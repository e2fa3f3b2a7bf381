#include "reliability/mttml.h"

#include "util/memory.h"

#include <assert.h>
#include <float.h>
#include <math.h>

/* A Markov chain whose state x * (pages + 1) + y has x live catalogs and y live pages. With T the
 * mean time from a state to state 0, each other state i keeps
 *
 *	T[i] * sum(rates[i][j]) = time[i] + sum(rates[i][j] * T[j]),   over all j != i. */
struct chain {
	size_t states;
	long double *rates;
	long double *time;
};

static long double *rates_from(const struct chain *chain, size_t state)
{
	return chain->rates + state * chain->states;
}

static void add_rates(struct chain *chain, size_t state, size_t stride, size_t live,
                      struct mttml_copies copies)
{
	if (live > 0)
		rates_from(chain, state)[state - stride] = (long double)live / copies.mttf_hours;
	if (live < copies.count)
		rates_from(chain, state)[state + stride] =
		        (long double)(copies.count - live) / copies.mttr_hours;
}

/* Routes every way into `state` to where it leads, given that states 1 to state - 1 are gone. The
 * rate out is summed afresh, not updated: with no subtraction, no digits cancel. */
static void eliminate(struct chain *chain, size_t state)
{
	const long double *onward = rates_from(chain, state);
	long double out = onward[0];

	for (size_t j = state + 1; j < chain->states; j++)
		out += onward[j];
	for (size_t i = state + 1; i < chain->states; i++) {
		long double *rates = rates_from(chain, i);
		const long double part = rates[state] / out;

		if (part == 0)
			continue;
		chain->time[i] += part * chain->time[state];
		rates[0] += part * onward[0];
		for (size_t j = state + 1; j < chain->states; j++)
			rates[j] += part * onward[j];
	}
}

double mttml_hours(struct mttml_copies catalogs, struct mttml_copies pages)
{
	assert(catalogs.count <= MTTML_MAX_COPIES && pages.count <= MTTML_MAX_COPIES);

	const size_t stride = pages.count + 1;
	const size_t whole = catalogs.count * stride + pages.count;
	AUTO_FREE long double *rates = MEM_NEW(long double, (whole + 1) * (whole + 1));
	AUTO_FREE long double *time = MEM_NEW(long double, whole + 1);
	struct chain chain = { whole + 1, rates, time };

	if (!whole)
		return 0;
	for (size_t state = 1; state <= whole; state++) {
		time[state] = 1;
		add_rates(&chain, state, stride, state / stride, catalogs);
		add_rates(&chain, state, 1, state % stride, pages);
	}
	for (size_t state = 1; state < whole; state++)
		eliminate(&chain, state);

	const long double hours = time[whole] / rates_from(&chain, whole)[0];

	return hours <= DBL_MAX ? (double)hours : INFINITY;
}
