#include "index/index.h"

#include "index/pivots.h"
#include "index/tree.h"
#include "util/memory.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

struct index {
	struct index_space space;
	struct index_cost cost;
	/* At most one of these; a scan has neither. */
	struct pivots *pivots;
	struct tree *tree;
};

double index_euclidean(const void *dimensions, const void *a, const void *b)
{
	const double *left = a;
	const double *right = b;
	double sum = 0;

	for (uint32_t d = 0; d < *(const uint32_t *)dimensions; d++)
		sum += (left[d] - right[d]) * (left[d] - right[d]);
	return sqrt(sum);
}

struct index *index_build(enum index_kind kind, const struct index_space *space,
                          const struct index_options *options)
{
	struct index *index = MEM_NEW(struct index, 1);
	struct index_options own = *options;

	assert(kind < INDEX_KINDS);
	index->space = *space;
	if (kind == INDEX_OPTIMAL_TREE)
		own.budget = 1;
	if (kind == INDEX_PIVOT_TABLE)
		index->pivots = pivots_build(space, &own, &index->cost);
	else if (kind != INDEX_SCAN)
		index->tree = tree_build(space, &own, &index->cost);
	return index;
}

void index_free(struct index *index)
{
	if (!index)
		return;
	pivots_free(index->pivots);
	tree_free(index->tree);
	free(index);
}

/* The limits are measured with a cheap metric, which favours the scan. A pivot table takes some 20
 * scans to build and then halves a query's time; a tree takes some 400 and leaves almost none of
 * it. A one-path tree takes longer still, and is no quicker. */
enum index_kind index_choose(uint32_t points, uint64_t queries)
{
	if (points < 1000 || queries < 50)
		return INDEX_SCAN;
	return queries < 1000 ? INDEX_PIVOT_TABLE : INDEX_OPTIMAL_TREE;
}

const char *index_kind_name(enum index_kind kind)
{
	static const char *const names[INDEX_KINDS] = { "scan", "pivot table", "optimal tree",
		                                        "one-path tree" };

	assert(kind < INDEX_KINDS);
	return names[kind];
}

struct index_cost index_cost(const struct index *index)
{
	return index->cost;
}

static struct index_answer answer(const struct index *index, const void *query, double radius,
                                  size_t wanted)
{
	const bool repeats = index->pivots || index->cost.entries > index->space.count;
	struct search search = search_begin(&index->space, query, radius, wanted, repeats);

	if (index->pivots)
		pivots_search(index->pivots, &search);
	else if (index->tree)
		tree_search(index->tree, &search);
	else
		for (uint32_t i = 0; i < index->space.count; i++)
			search_measure(&search, i);
	return search_end(&search);
}

struct index_answer index_within(const struct index *index, const void *query, double threshold)
{
	return answer(index, query, threshold, SIZE_MAX);
}

struct index_answer index_nearest(const struct index *index, const void *query, size_t count)
{
	return answer(index, query, INFINITY, count);
}
