/* Similarity search among points under any metric. Every kind of index gives exactly the answer of
 * a linear scan, and no query computes more distances than a scan does.
 *
 * An index borrows its points, which must not change. Any number of threads may query one. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum index_kind {
	INDEX_SCAN,
	INDEX_PIVOT_TABLE,
	INDEX_OPTIMAL_TREE,
	INDEX_ONE_PATH_TREE,
	INDEX_KINDS,
};

struct index_space {
	const void *points;
	size_t point_bytes;
	uint32_t count;
	/* Finite, symmetric, never negative, and true to the triangle inequality. */
	double (*distance)(const void *context, const void *a, const void *b);
	const void *context;
};

/* For points that are arrays of doubles. `dimensions` points to a uint32_t. */
double index_euclidean(const void *dimensions, const void *a, const void *b);

struct index_options {
	uint32_t pivots; /* of a pivot table */
	/* h: the trees choose splits with few points this near the divide. The one-path tree keeps
	 * those on both sides, so that a query within h follows a single path... */
	double margin;
	/* ...as far as this many entries a point allow; further splits are as in the optimal tree.
	 */
	double budget;
	uint64_t seed;
};

struct index;

struct index *index_build(enum index_kind kind, const struct index_space *space,
                          const struct index_options *options);
void index_free(struct index *index);

/* The kind that answers this many queries soonest, counting its build. For one, that is a scan. */
enum index_kind index_choose(uint32_t points, uint64_t queries);
const char *index_kind_name(enum index_kind kind);

struct index_cost {
	uint64_t build_distances;
	uint64_t entries; /* points stored, counting each time that one is */
	uint64_t bytes;
};

struct index_cost index_cost(const struct index *index);

struct index_match {
	uint32_t point;
	double distance;
};

struct index_answer {
	struct index_match *matches; /* nearest first, then by number; the caller frees them */
	size_t count;
	uint64_t distances; /* computed for this query */
	uint64_t leaves;    /* of a tree, visited */
};

/* All points at most `threshold` from the query. */
struct index_answer index_within(const struct index *index, const void *query, double threshold);
/* The `count` nearest, or all if there are fewer. */
struct index_answer index_nearest(const struct index *index, const void *query, size_t count);
