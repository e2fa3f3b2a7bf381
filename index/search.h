/* One query in progress, as each kind of index sees it: it measures the points that it cannot rule
 * out, and the search keeps those that match. */
#pragma once

#include "index/index.h"

#include <glib.h>
#include <stdbool.h>

struct search {
	const struct index_space *space;
	const void *query;
	double radius; /* no point further off can match; falls during a best-match query */
	size_t wanted;
	GArray *matches;
	uint64_t *measured; /* a bit for each point; NULL where none can come up twice */
	double *distances;  /* of those points */
	struct index_answer answer;
};

/* `repeats` says whether a point may be measured more than once. */
struct search search_begin(const struct index_space *space, const void *query, double radius,
                           size_t wanted, bool repeats);
/* The distance from the query to a point, which is computed only once. */
double search_measure(struct search *search, uint32_t point);
struct index_answer search_end(struct search *search);

/* Whether a point at least `bound` from the query cannot match. `scale` is the size of the
 * distances that the bound came from, whose rounding must not lose a match. */
static inline bool search_excludes(const struct search *search, double bound, double scale)
{
	return bound > search->radius + 1e-12 * scale;
}

static inline const void *space_point(const struct index_space *space, uint32_t point)
{
	return (const char *)space->points + point * space->point_bytes;
}

/* The distance between two points, counted toward the cost of a build. */
double space_distance(const struct index_space *space, uint32_t a, uint32_t b,
                      struct index_cost *cost);
