#include "index/search.h"

#include "util/memory.h"

#include <assert.h>
#include <stdlib.h>

struct search search_begin(const struct index_space *space, const void *query, double radius,
                           size_t wanted, bool repeats)
{
	return (struct search){
		.space = space,
		.query = query,
		.radius = wanted ? radius : -1,
		.wanted = MIN(wanted, space->count),
		.matches = g_array_new(false, false, sizeof(struct index_match)),
		.measured = repeats ? MEM_NEW(uint64_t, space->count / 64 + 1) : NULL,
		.distances = repeats ? mem_alloc(space->count * sizeof(double)) : NULL,
	};
}

static int compare_matches(const void *a, const void *b)
{
	const struct index_match *left = a;
	const struct index_match *right = b;

	if (left->distance != right->distance)
		return left->distance < right->distance ? -1 : 1;
	return (left->point > right->point) - (left->point < right->point);
}

static void keep_the_best(struct search *search)
{
	g_array_sort(search->matches, compare_matches);
	if (search->wanted && search->matches->len >= search->wanted) {
		g_array_set_size(search->matches, (guint)search->wanted);
		search->radius =
		        g_array_index(search->matches, struct index_match, search->wanted - 1)
		                .distance;
	}
}

double search_measure(struct search *search, uint32_t point)
{
	const struct index_space *space = search->space;
	const uint64_t bit = UINT64_C(1) << point % 64;

	assert(point < space->count);
	if (search->measured && search->measured[point / 64] & bit)
		return search->distances[point];

	const struct index_match match = { point, space->distance(space->context, search->query,
		                                                  space_point(space, point)) };

	search->answer.distances++;
	if (search->measured) {
		search->measured[point / 64] |= bit;
		search->distances[point] = match.distance;
	}
	if (match.distance <= search->radius) {
		g_array_append_val(search->matches, match);
		/* Sorting in batches keeps a query for very many from taking quadratic time. */
		if (search->matches->len > search->wanted + search->wanted / 4)
			keep_the_best(search);
	}
	return match.distance;
}

struct index_answer search_end(struct search *search)
{
	keep_the_best(search);
	search->answer.count = search->matches->len;
	search->answer.matches = (void *)g_array_free(search->matches, false);
	free(search->measured);
	free(search->distances);
	return search->answer;
}

double space_distance(const struct index_space *space, uint32_t a, uint32_t b,
                      struct index_cost *cost)
{
	assert(a < space->count && b < space->count);
	cost->build_distances++;
	return space->distance(space->context, space_point(space, a), space_point(space, b));
}
