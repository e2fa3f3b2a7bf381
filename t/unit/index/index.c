#include "index/index.h"
#include "util/memory.h"
#include "util/rng.h"

#include <criterion/criterion.h>
#include <math.h>

enum {
	DIMENSIONS = 5
};

struct point {
	double at[DIMENSIONS];
};

typedef double metric(const void *dimensions, const void *a, const void *b);

#define FOLD_METRIC(name, step)                                                                    \
	static double name(const void *dimensions, const void *a, const void *b)                   \
	{                                                                                          \
		double sum = 0;                                                                    \
		for (uint32_t d = 0; d < *(const uint32_t *)dimensions; d++) {                     \
			const double gap = fabs(((const double *)a)[d] - ((const double *)b)[d]);  \
			sum = (step);                                                              \
		}                                                                                  \
		return sum;                                                                        \
	}

FOLD_METRIC(manhattan, sum + gap)
FOLD_METRIC(chebyshev, fmax(sum, gap))
FOLD_METRIC(hamming, sum + (gap > 0) / 8.0)

/* With `grid` steps a side, points repeat and distances tie. */
static struct point random_point(struct rng *rng, uint64_t grid)
{
	struct point point;

	for (int d = 0; d < DIMENSIONS; d++)
		point.at[d] = grid ? (double)rng_below(rng, grid) / 10 : rng_unit(rng);
	return point;
}

static struct point *random_points(struct rng *rng, uint32_t count, uint64_t grid)
{
	struct point *points = MEM_NEW(struct point, count);

	for (uint32_t i = 0; i < count; i++)
		points[i] = random_point(rng, grid);
	return points;
}

/* Checks an answer against the metric itself: it is in order, and no better point is left out. */
static bool is_right(const struct index_space *space, const void *query, struct index_answer answer,
                     double threshold, size_t wanted)
{
	AUTO_FREE struct index_match *matches = answer.matches;
	const struct point *points = space->points;
	struct index_match last = { 0, -1 };
	bool right = answer.distances <= space->count;
	size_t within = 0;
	size_t up_to_last = 0;

	for (size_t i = 0; i < answer.count; last = matches[i++]) {
		const double distance =
		        space->distance(space->context, query, &points[matches[i].point]);

		right &= distance == matches[i].distance &&
		         (distance > last.distance ||
		          (distance == last.distance && matches[i].point > last.point));
	}
	for (uint32_t i = 0; i < space->count; i++) {
		const double distance = space->distance(space->context, query, &points[i]);

		within += distance <= threshold;
		up_to_last +=
		        distance < last.distance || (distance == last.distance && i <= last.point);
	}
	return right && answer.count == (within < wanted ? within : wanted) &&
	       up_to_last == answer.count;
}

Test(index, every_kind_gives_the_answer_of_a_scan)
{
	metric *const metrics[] = { index_euclidean, manhattan, chebyshev, hamming };
	const uint64_t grids[] = { 0, 10, 3, 1, 0 };
	const double thresholds[] = { 0, 0.01, 0.05, 0.1, 0.125, 0.3, 9 };
	const size_t counts[] = { 0, 1, 2, 7, 30, 200, SIZE_MAX };

	for (uint64_t seed = 0; seed < 120; seed++) {
		struct rng rng = { .seed = seed };
		const uint32_t dimensions = 1 + rng_below(&rng, DIMENSIONS);
		const uint32_t count = seed < 12 ? seed : rng_below(&rng, 700);
		AUTO_FREE struct point *points = random_points(&rng, count, grids[seed % 5]);
		const struct index_space space = { points, sizeof(*points), count,
			                           metrics[seed % 4], &dimensions };
		const struct index_options options = { seed % 7, thresholds[rng_below(&rng, 4)],
			                               1 + (int)rng_below(&rng, 8), seed };

		for (enum index_kind kind = 0; kind < INDEX_KINDS; kind++) {
			struct index *index = index_build(kind, &space, &options);
			bool right = (double)index_cost(index).entries <= options.budget * count;

			for (int q = 0; q < 21; q++) {
				const struct point query = random_point(&rng, grids[seed % 5]);
				const double t = thresholds[q % 7];
				const size_t n = counts[q % 7];

				right &= is_right(&space, &query, index_within(index, &query, t), t,
				                  SIZE_MAX);
				right &= is_right(&space, &query, index_nearest(index, &query, n),
				                  INFINITY, n);
			}
			cr_assert(right, "%s, seed %d", index_kind_name(kind), (int)seed);
			index_free(index);
		}
	}
}

Test(index, within_the_margin_the_one_path_tree_visits_one_leaf)
{
	struct rng rng = { .seed = 1 };
	const uint32_t dimensions = 2;
	AUTO_FREE struct point *points = random_points(&rng, 2000, 0);
	const struct index_space space = { points, sizeof(*points), 2000, index_euclidean,
		                           &dimensions };
	struct index *index =
	        index_build(INDEX_ONE_PATH_TREE, &space,
	                    &(struct index_options){ .margin = 0.01, .budget = 1000 });

	for (int q = 0; q < 500; q++) {
		const struct index_answer answer = index_within(index, &points[q], 0.01);

		cr_assert_leq(answer.leaves, 1);
		cr_assert(is_right(&space, &points[q], answer, 0.01, SIZE_MAX));
	}
	index_free(index);
}

/* The threshold is the distance to the tenth nearest point. */
Test(index, selective_queries_on_a_tree_compute_under_a_twentieth_of_a_scan)
{
	const uint32_t count = 50000;
	const int queries = 50;
	struct rng rng = { .seed = 1 };
	AUTO_FREE struct point *points = random_points(&rng, count, 0);

	for (uint32_t dimensions = 2; dimensions <= 5; dimensions++) {
		const struct index_space space = { points, sizeof(*points), count, index_euclidean,
			                           &dimensions };

		for (enum index_kind kind = INDEX_OPTIMAL_TREE; kind < INDEX_KINDS; kind++) {
			struct index *index =
			        index_build(kind, &space,
			                    &(struct index_options){ .margin = 0.01, .budget = 2 });
			double nearest = 0;
			double within = 0;

			for (int q = 0; q < queries; q++) {
				const struct point query = random_point(&rng, 0);
				struct index_answer best = index_nearest(index, &query, 10);
				struct index_answer all =
				        index_within(index, &query, best.matches[9].distance);

				cr_assert_eq(all.count, 10);
				nearest += (double)best.distances / queries / count;
				within += (double)all.distances / queries / count;
				free(best.matches);
				free(all.matches);
			}
			cr_log_info("%s, %u dimensions: %.4f, %.4f", index_kind_name(kind),
			            dimensions, nearest, within);
			cr_expect(nearest < 0.05 && within < 0.05);
			index_free(index);
		}
	}
}

Test(index, a_single_query_gets_a_scan)
{
	cr_assert_eq(index_choose(UINT32_MAX, 1), INDEX_SCAN);
	cr_assert_eq(index_choose(20, 1000000), INDEX_SCAN);
	cr_assert_eq(index_choose(50000, 10000), INDEX_OPTIMAL_TREE);
}
