#include "index/pivots.h"

#include "util/memory.h"
#include "util/rng.h"

#include <math.h>
#include <stdlib.h>

struct pivots {
	uint32_t count;
	uint32_t *points;
	double *distances; /* for each point, to each pivot */
};

/* The first pivot is random. Each further one is the point furthest from those before it. */
struct pivots *pivots_build(const struct index_space *space, const struct index_options *options,
                            struct index_cost *cost)
{
	struct pivots *table = MEM_NEW(struct pivots, 1);
	AUTO_FREE double *nearest = MEM_NEW(double, space->count);
	struct rng rng = { .seed = options->seed };
	uint32_t next = (uint32_t)rng_below(&rng, MAX(space->count, 1));

	table->count = MIN(options->pivots, space->count);
	table->points = MEM_NEW(uint32_t, table->count);
	table->distances = MEM_NEW(double, (size_t)space->count * table->count);
	for (uint32_t k = 0; k < table->count; k++) {
		table->points[k] = next;
		next = 0;
		for (uint32_t i = 0; i < space->count; i++) {
			const double distance = space_distance(space, i, table->points[k], cost);

			table->distances[(size_t)i * table->count + k] = distance;
			nearest[i] = k ? fmin(nearest[i], distance) : distance;
			if (nearest[i] > nearest[next])
				next = i;
		}
	}
	cost->entries = space->count;
	cost->bytes = table->count * (sizeof(uint32_t) + space->count * sizeof(double));
	return table;
}

void pivots_free(struct pivots *table)
{
	if (!table)
		return;
	free(table->points);
	free(table->distances);
	free(table);
}

void pivots_search(const struct pivots *table, struct search *search)
{
	AUTO_FREE double *own = MEM_NEW(double, table->count);

	for (uint32_t k = 0; k < table->count; k++)
		own[k] = search_measure(search, table->points[k]);
	for (uint32_t i = 0; i < search->space->count; i++) {
		const double *row = table->distances + (size_t)i * table->count;
		uint32_t k = 0;

		while (k < table->count &&
		       !search_excludes(search, fabs(row[k] - own[k]), row[k] + own[k]))
			k++;
		if (k == table->count)
			search_measure(search, i);
	}
}
