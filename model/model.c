#include "model/model.h"

#include <errno.h>
#include <math.h>

#define MAX_STEPS 6e10

struct rng model_rng(struct model_seeds seeds, uint32_t run)
{
	return (struct rng){ .seed = (uint64_t)seeds.first + run };
}

double model_uniform(struct rng *rng, struct model_span span)
{
	return span.least + (span.most - span.least) * rng_unit(rng);
}

double model_largest(const struct model_list *list)
{
	double largest = list->values[0];

	for (size_t i = 1; i < list->count; i++)
		largest = fmax(largest, list->values[i]);
	return largest;
}

int model_check_work(double steps, const char *options, struct error *error)
{
	if (steps <= MAX_STEPS)
		return 0;
	return error_set(
	        error, EINVAL,
	        "this run is %.1f times the largest allowed, which takes about ten minutes; "
	        "lower %s",
	        steps / MAX_STEPS, options);
}
