/* Similarity search: which points are near a given one, under any metric.
 *
 * `osdfs find` uses it to find similar files, and the pool to choose which objects to move off a
 * busy OSD. It has nothing to do with looking up names or data, which is the catalog's job, and it
 * does no I/O.
 *
 * A scan measures the distance from the query to every point. An index stores some distances
 * between the points beforehand, and uses the triangle inequality to rule most points out
 * unmeasured: if the query is 10 from a reference point and p is 2 from it, p is at least 8 from
 * the query. pivots.h keeps such distances in a table, and tree.h in two kinds of tree. Building
 * either costs many scans, so index_choose says when it pays. docs/algorithms.md compares them.
 *
 * Every kind of index gives exactly the answer of a scan, and no query computes more distances than
 * a scan does. An index borrows its points, which must not change. Any number of threads may query
 * one. */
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
	uint32_t pivots; /* how many a pivot table has */
	/* The trees choose splits that have few points within this distance of the divide (h in
	 * docs/algorithms.md). The one-path tree stores those points on both sides, so that a query
	 * with a threshold up to the margin follows a single path. */
	double margin;
	/* The most entries that the one-path tree may store for each point, on average. Past that,
	 * it splits as the optimal tree does. */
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
