#include "model/experiments.h"

#include "index/index.h"
#include "util/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>

#define MAX_ENTRIES 2e7

enum measure {
	DISTANCES,
	QUERY_TIME,
	BUILD_TIME,
	STORAGE,
	MEASURES,
};

/* In the order of enum index_kind. */
#define COLUMNS(unit)                                                                              \
	{                                                                                          \
		{ "dimensions", "dimensions", REPORT_NUMBER },                                     \
		        { "replicas", "replicas", REPORT_NUMBER }, { "scan", "scan", unit },       \
		        { "pivot_table", "pivot table", unit },                                    \
		        { "optimal_tree", "optimal tree", unit },                                  \
		        { "one_path_tree", "one-path tree", unit }, { 0 },                         \
	}

static const struct report_column number_columns[] = COLUMNS(REPORT_NUMBER);
static const struct report_column byte_columns[] = COLUMNS(REPORT_BYTES);

static double processor_s(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static double *random_points(const struct model_index *setup, uint32_t count, uint32_t dimensions,
                             struct rng *rng)
{
	double *points = MEM_NEW(double, (size_t)count *dimensions);

	for (size_t i = 0; i < (size_t)count * dimensions; i++)
		points[i] = i % dimensions
		                    ? rng_unit(rng)
		                    : ((double)rng_below(rng, setup->nodes) + 0.5) / setup->nodes;
	return points;
}

static void measure_kind(const struct model_index *setup, enum index_kind kind,
                         const struct index_space *space, const double *queries, uint64_t seed,
                         double *results)
{
	const struct index_options options = { setup->pivots, setup->margin, setup->budget, seed };
	const double started_s = processor_s();
	struct index *index = index_build(kind, space, &options);
	const double built_s = processor_s();
	uint64_t distances = 0;

	for (size_t q = 0; q < setup->queries; q++) {
		const double *query = queries + q * (space->point_bytes / sizeof(double));
		const struct index_answer answer =
		        setup->nearest ? index_nearest(index, query, setup->nearest)
		                       : index_within(index, query, setup->threshold);

		distances += answer.distances;
		free(answer.matches);
	}
	results[QUERY_TIME] = (processor_s() - built_s) * 1e6 / setup->queries;
	results[BUILD_TIME] = (built_s - started_s) * 1e3;
	results[DISTANCES] = (double)distances / setup->queries;
	results[STORAGE] = (double)index_cost(index).bytes;
	index_free(index);
}

static void measure_row(const struct model_index *setup, struct report_table **tables, size_t row,
                        struct rng rng)
{
	const uint32_t dimensions = (uint32_t)setup->dimensions.values[row / setup->replicas.count];
	const uint32_t replicas = (uint32_t)setup->replicas.values[row % setup->replicas.count];
	const uint32_t count = setup->objects * replicas;
	AUTO_FREE double *points = random_points(setup, count, dimensions, &rng);
	AUTO_FREE double *queries = random_points(setup, setup->queries, dimensions, &rng);
	const struct index_space space = { points, dimensions * sizeof(double), count,
		                           index_euclidean, &dimensions };

	for (enum index_kind kind = 0; kind < INDEX_KINDS; kind++) {
		double results[MEASURES];

		measure_kind(setup, kind, &space, queries, rng_next(&rng), results);
		for (size_t m = 0; m < MEASURES; m++) {
			REPORT_SET(tables[m], row, 0, dimensions, replicas);
			report_sample(tables[m], row, 2 + kind, results[m]);
		}
	}
}

int model_index(const struct model_index *setup, struct report *report, struct error *error)
{
	const double points = setup->objects * model_largest(&setup->replicas);
	const size_t rows = setup->dimensions.count * setup->replicas.count;
	const double breadth = 1 + model_largest(&setup->dimensions) / 8;
	struct report_table *tables[MEASURES];

	if (points * MAX(MAX(setup->budget, setup->pivots), model_largest(&setup->dimensions)) >
	    MAX_ENTRIES)
		return error_set(error, EINVAL,
		                 "--objects times --replicas, times each of --budget, --pivots and "
		                 "--dimensions, must be at most %.0f",
		                 MAX_ENTRIES);
	TRY(model_check_work(points * (double)rows * setup->seeds.count * breadth *
	                             (4.0 * setup->queries + 200 * (1 + setup->budget)),
	                     "--objects, --replicas, --queries, --budget or --seeds", error));
	tables[DISTANCES] = report_add_table(report, "distances", "Distances computed for a query",
	                                     number_columns);
	tables[QUERY_TIME] =
	        report_add_table(report, "query_us", "Microseconds for a query", number_columns);
	tables[BUILD_TIME] =
	        report_add_table(report, "build_ms", "Milliseconds to build", number_columns);
	tables[STORAGE] =
	        report_add_table(report, "storage", "Storage, beside the points", byte_columns);
	for (size_t row = 0; row < rows; row++)
		for (uint32_t run = 0; run < setup->seeds.count; run++)
			measure_row(setup, tables, row, model_rng(setup->seeds, run));
	for (size_t d = 0; d < setup->dimensions.count; d++) {
		const struct report_panel panel = { .table = tables[DISTANCES],
			                            .x = 1,
			                            .first_row = d * setup->replicas.count,
			                            .rows = setup->replicas.count,
			                            .x_label = "replicas of each object",
			                            .y_label = "distances for a query",
			                            .log_y = true };

		report_add_panel(report, panel, "%g dimensions", setup->dimensions.values[d]);
	}
	return 0;
}
