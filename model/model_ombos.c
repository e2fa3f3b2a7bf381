#include "model/experiments.h"

#include "placement/deadline.h"
#include "util/env.h"
#include "util/memory.h"

#include <errno.h>
#include <math.h>

enum {
	MAX_SETS = 128,
	MAX_NODES = MAX_SETS * MAP_MAX_WIDTH,
};

/* Node k of set s is number s * width + k. The map has a width of 1, and its members are sets. */
struct cluster {
	uint32_t width;
	uint32_t set_count; /* at the start; those to add follow */
	size_t classes[MAX_SETS];
	struct map_osd by_index[MAX_SETS];
	struct map_osd by_capacity[MAX_SETS];
	double indices[MAX_NODES];
};

struct scheme {
	bool by_index;   /* or by capacity */
	bool any_member; /* or the primary only */
};

static const struct scheme schemes[] = { { true, true }, { false, true }, { false, false } };

static const struct report_column summary_columns[] = {
	{ "disk", "coefficient of disk", REPORT_NUMBER },
	{ "memory", "of memory", REPORT_NUMBER },
	{ "network", "of network", REPORT_NUMBER },
	{ "cpu", "of CPU", REPORT_NUMBER },
	{ "plain_sum_ratio", "weight ratio of disks 100x apart, by the plain sum", REPORT_NUMBER },
	{ "one_host_ratio", "when they are known to share a host", REPORT_NUMBER },
	{ 0 },
};

static const struct report_column share_columns[] = {
	{ "set", "set", REPORT_NUMBER },
	{ "class", "class", REPORT_NUMBER },
	{ "weight", "weight", REPORT_FRACTION },
	{ "objects", "objects", REPORT_FRACTION },
	{ "worst_member_error", "worst member's reads, off by", REPORT_FRACTION },
	{ 0 },
};

static const struct report_column movement_columns[] = {
	{ "change", "change", REPORT_TEXT },
	{ "minimum", "minimum", REPORT_FRACTION },
	{ "moved", "moved", REPORT_FRACTION },
	{ "between_others", "between other sets", REPORT_FRACTION },
	{ 0 },
};

static const struct report_column load_columns[] = {
	{ "clients", "clients", REPORT_NUMBER },
	{ "ombos", "OMBOS", REPORT_NUMBER },
	{ "capacity_any", "capacity, any member", REPORT_NUMBER },
	{ "capacity_primary", "capacity, primary only", REPORT_NUMBER },
	{ 0 },
};

static void build_cluster(const struct model_ombos *setup, const double *coefficients,
                          struct cluster *cluster)
{
	AUTO_FREE struct weights_node *nodes = MEM_NEW(struct weights_node, MAX_NODES);

	cluster->width = setup->width;
	for (size_t class = 0; class < setup->sets.count; class ++)
		for (uint32_t i = 0; i < setup->sets.values[class]; i++)
			cluster->classes[cluster->set_count++] = class;

	const uint32_t all = cluster->set_count + setup->added;

	for (uint32_t n = 0; n < all * setup->width; n++) {
		nodes[n].host = n;
		for (size_t m = 0; m < WEIGHTS_MEASURES; m++)
			nodes[n].measures[m] =
			        setup->measures[m].values[cluster->classes[n / setup->width]];
	}
	weights_performance(nodes, all * setup->width, coefficients, cluster->indices);
	for (uint16_t s = 0; s < all; s++) {
		cluster->by_index[s] = (struct map_osd){ s, s, 0 };
		for (uint32_t k = 0; k < setup->width; k++)
			cluster->by_index[s].weight += cluster->indices[s * setup->width + k];
		cluster->by_capacity[s] =
		        (struct map_osd){ s, s, setup->capacity.values[cluster->classes[s]] };
	}
}

static double weight_share(const struct cluster *cluster, uint32_t set, uint32_t count)
{
	double total = 0;

	for (uint32_t s = 0; s < count; s++)
		total += cluster->by_index[s].weight;
	return cluster->by_index[set].weight / total;
}

static uint32_t set_of(const struct map *map, uint64_t file)
{
	uint16_t set = 0;

	map_place(map, map_placement_hash(0, file, 0), 1, &set);
	return set;
}

static uint32_t reader_of_set(const struct cluster *cluster, uint32_t set, uint64_t file)
{
	const uint32_t first = set * cluster->width;

	return first + (uint32_t)map_pick_reader(map_reader_hash(0, file, 0),
	                                         cluster->indices + first, cluster->width);
}

static void count_shares(const struct model_ombos *setup, const struct cluster *cluster,
                         struct report_table *table, struct rng rng)
{
	struct map *map = map_update(NULL, cluster->by_index, cluster->set_count, 1);
	AUTO_FREE double *reads = MEM_NEW(double, MAX_NODES);
	double objects[MAX_SETS] = { 0 };

	for (uint32_t i = 0; i < setup->objects; i++) {
		const uint64_t file = rng_next(&rng);
		const uint32_t set = set_of(map, file);

		objects[set]++;
		reads[reader_of_set(cluster, set, file)]++;
	}
	for (uint32_t s = 0; s < cluster->set_count; s++) {
		double worst = 0;

		for (uint32_t n = s * setup->width; n < (s + 1) * setup->width && objects[s] > 0;
		     n++)
			worst = fmax(worst,
			             fabs(reads[n] / objects[s] -
			                  cluster->indices[n] / cluster->by_index[s].weight));
		REPORT_SET(table, s, 0, s, (double)cluster->classes[s] + 1,
		           weight_share(cluster, s, cluster->set_count));
		report_sample(table, s, 3, objects[s] / setup->objects);
		report_sample(table, s, 4, worst);
	}
	map_free(map);
}

static void count_movement(const struct model_ombos *setup, const struct cluster *cluster,
                           struct report_table *table, struct rng rng)
{
	uint32_t count = cluster->set_count;
	struct map *map = map_update(NULL, cluster->by_index, count, 1);

	for (uint32_t row = 0; row < 2 * setup->added; row++) {
		const bool adding = row < setup->added;
		const uint32_t changed = adding ? count++ : --count;
		struct map *next = map_update(map, cluster->by_index, count, 1);
		double moved = 0;
		double stray = 0;

		for (uint32_t i = 0; i < setup->objects; i++) {
			const uint64_t file = rng_next(&rng);
			const uint32_t from = set_of(map, file);
			const uint32_t to = set_of(next, file);

			moved += from != to;
			stray += from != to && from != changed && to != changed;
		}
		report_set_text(table, row, 0, "%c%u", adding ? '+' : '-', changed);
		report_set(table, row, 1, weight_share(cluster, changed, changed + 1));
		report_sample(table, row, 2, moved / setup->objects);
		report_sample(table, row, 3, stray / setup->objects);
		map_free(map);
		map = next;
	}
	map_free(map);
}

/* One disk operation, then the network. Sizes follow the power law that has the given mean. */
static int64_t service_ns(const struct model_ombos *setup, size_t class, struct rng *rng)
{
	const double range = setup->file_kib.most - setup->file_kib.least;
	const double power = range > 0 ? range / (setup->mean_kib - setup->file_kib.least) - 1 : 1;
	const double kib = setup->file_kib.least + range * pow(rng_unit(rng), power);

	return (int64_t)(NS_PER_S *
	                 (1 / setup->measures[WEIGHTS_DISK].values[class] +
	                  kib * 8192 / 1e6 / setup->measures[WEIGHTS_NETWORK].values[class]));
}

/* Each client reads one random file after another, and each node serves in order of arrival.
 * Returns the reads a second, after a first fifth in which the queues settle. */
static double simulate(const struct model_ombos *setup, const struct cluster *cluster,
                       struct scheme scheme, uint32_t clients, struct rng rng)
{
	struct map *map =
	        map_update(NULL, scheme.by_index ? cluster->by_index : cluster->by_capacity,
	                   cluster->set_count, 1);
	AUTO_FREE int64_t *free_at = MEM_NEW(int64_t, MAX_NODES);
	const uint32_t warm_up = clients + setup->reads / 5;
	struct deadline_queue answers = { 0 };
	int64_t started = 0;
	int64_t now = 0;

	for (uint32_t i = 0; i < clients; i++)
		deadline_push(&answers, 0, NULL);
	for (uint32_t done = 0; done <= warm_up + setup->reads; done++) {
		const uint64_t file = rng_next(&rng);
		const uint32_t set = set_of(map, file);
		const uint32_t node = scheme.any_member ? reader_of_set(cluster, set, file)
		                                        : set * cluster->width;

		now = deadline_take(&answers, 0).deadline;
		if (done == warm_up)
			started = now;
		free_at[node] =
		        MAX(free_at[node], now) + service_ns(setup, cluster->classes[set], &rng);
		deadline_push(&answers, free_at[node], NULL);
	}
	deadline_free(&answers);
	map_free(map);
	return (double)setup->reads * NS_PER_S / (double)MAX(now - started, 1);
}

static void add_load_tables(const struct model_ombos *setup, const struct cluster *cluster,
                            struct report *report)
{
	struct report_table *throughput =
	        report_add_table(report, "throughput", "Reads a second", load_columns);
	struct report_table *latency =
	        report_add_table(report, "latency", "Mean latency in milliseconds", load_columns);
	struct report_panel panel = { .table = throughput, .y_label = "reads a second" };

	for (size_t row = 0; row < setup->clients.count; row++) {
		const double clients = setup->clients.values[row];

		report_set(throughput, row, 0, clients);
		report_set(latency, row, 0, clients);
		for (size_t s = 0; s < G_N_ELEMENTS(schemes); s++) {
			for (uint32_t run = 0; run < setup->seeds.count; run++) {
				const double rate =
				        simulate(setup, cluster, schemes[s], (uint32_t)clients,
				                 model_rng(setup->seeds, run));

				report_sample(throughput, row, 1 + s, rate);
				/* Little's law: every client is always waiting. */
				report_sample(latency, row, 1 + s, 1000 * clients / rate);
			}
		}
	}
	report_add_panel(report, panel, "Throughput");
	panel.table = latency;
	panel.y_label = "mean latency (ms)";
	report_add_panel(report, panel, "Latency");
}

static void add_map_tables(const struct model_ombos *setup, const struct cluster *cluster,
                           struct report *report)
{
	struct report_table *shares =
	        report_add_table(report, "shares", "Shares against weights", share_columns);
	struct report_table *movement =
	        report_add_table(report, "movement", "Objects moved as sets are added and removed",
	                         movement_columns);
	struct report_panel panel = { .style = REPORT_BARS,
		                      .table = shares,
		                      .y = 2,
		                      .series = 2,
		                      .x_label = "replica set",
		                      .y_label = "share (%)" };

	for (uint32_t run = 0; run < setup->seeds.count; run++) {
		count_shares(setup, cluster, shares, model_rng(setup->seeds, run));
		count_movement(setup, cluster, movement, model_rng(setup->seeds, run));
	}
	report_add_panel(report, panel, "Shares");
	panel.table = movement;
	panel.y = 1;
	panel.x_label = "set added or removed";
	panel.y_label = "objects (%)";
	report_add_panel(report, panel, "Movement");
}

/* Two OSDs that differ only in their disks, and how their weights compare. */
static double weight_ratio(const double *coefficients, bool one_host)
{
	const struct weights_node nodes[] = { { .measures = { 100, 1, 1, 1 } },
		                              { .measures = { 1, 1, 1, 1 }, .host = !one_host } };
	double performance[2];

	weights_performance(nodes, 2, coefficients, performance);
	return performance[0] / performance[1];
}

static int check(const struct model_ombos *setup, struct error *error)
{
	const struct model_span kib = setup->file_kib;
	bool matched = setup->capacity.count == setup->sets.count;
	double sets = 0;

	for (size_t m = 0; m < WEIGHTS_MEASURES; m++)
		matched &= setup->measures[m].count == setup->sets.count;
	for (size_t i = 0; i < setup->sets.count; i++)
		sets += setup->sets.values[i];
	if (setup->matrix.count != (size_t)WEIGHTS_MEASURES * WEIGHTS_MEASURES)
		return error_set(error, EINVAL, "--matrix takes 16 numbers: four rows of four");
	if (!matched)
		return error_set(
		        error, EINVAL,
		        "--sets names %zu classes, so --disk, --memory, --network, --cpu and "
		        "--capacity each take as many numbers",
		        setup->sets.count);
	if (sets < 1 || sets + setup->added > MAX_SETS)
		return error_set(error, EINVAL, "--sets must add up to from 1 to %d, less --added",
		                 MAX_SETS);
	if (kib.least < kib.most && (setup->mean_kib <= kib.least || setup->mean_kib >= kib.most))
		return error_set(error, EINVAL,
		                 "--mean-kib must lie between the --file-kib, %g and %g", kib.least,
		                 kib.most);
	return model_check_work(setup->seeds.count *
	                                (8.0 * setup->objects * (1 + 2 * setup->added) +
	                                 50.0 * setup->reads * (double)setup->clients.count),
	                        "--objects, --reads or --seeds", error);
}

int model_ombos(const struct model_ombos *setup, struct report *report, struct error *error)
{
	AUTO_FREE struct cluster *cluster = MEM_NEW(struct cluster, 1);
	double coefficients[WEIGHTS_MEASURES];

	TRY(check(setup, error));
	if (weights_ahp(setup->matrix.values, WEIGHTS_MEASURES, coefficients, error) < 0)
		return error_wrap(error, "--matrix");

	struct report_table *summary =
	        report_add_table(report, REPORT_SUMMARY, NULL, summary_columns);

	report_set_values(summary, 0, 0, coefficients, WEIGHTS_MEASURES);
	REPORT_SET(summary, 0, WEIGHTS_MEASURES, weight_ratio(coefficients, false),
	           weight_ratio(coefficients, true));
	build_cluster(setup, coefficients, cluster);
	add_load_tables(setup, cluster, report);
	add_map_tables(setup, cluster, report);
	return 0;
}
