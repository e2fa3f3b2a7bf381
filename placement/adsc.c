#include "placement/adsc.h"

#include "util/memory.h"

#include <assert.h>
#include <glib.h>
#include <math.h>
#include <string.h>

/* What putting one graph on one node would mean. */
struct prospect {
	double availability;
	double needed_gb;
};

struct chromosome {
	uint32_t *genes;
	double cost;
};

struct evolution {
	const struct adsc_problem *problem;
	const struct prospect *table; /* by graph, then node */
	double mutation_rate;
	struct rng *rng;
};

static struct prospect *tabulate(const struct adsc_problem *problem)
{
	struct prospect *table =
	        MEM_NEW(struct prospect, problem->graph_count * problem->node_count);
	struct prospect *prospect = table;

	for (size_t g = 0; g < problem->graph_count; g++) {
		const struct lrm_inquiry *inquiry = &problem->graphs[g].inquiry;

		for (uint32_t n = 0; n < problem->node_count; n++, prospect++) {
			prospect->availability = lrm_availability(problem->nodes, inquiry, n);
			for (size_t b = 0; b < inquiry->count; b++)
				if (!lrm_copy_on(&inquiry->blocks[b], n))
					prospect->needed_gb += inquiry->block_gb;
		}
	}
	return table;
}

static double cost_of(const struct adsc_problem *problem, const struct prospect *table,
                      const uint32_t *genes)
{
	AUTO_FREE double *queued = MEM_NEW(double, problem->node_count);
	AUTO_FREE double *needed_gb = MEM_NEW(double, problem->node_count);
	double availability = 0;
	double delay_s = 0;

	for (size_t g = 0; g < problem->graph_count; g++) {
		const struct adsc_graph *graph = &problem->graphs[g];
		const struct prospect *prospect = &table[g * problem->node_count + genes[g]];

		queued[genes[g]] += graph->rate * (double)graph->inquiry.count;
		needed_gb[genes[g]] += prospect->needed_gb;
		availability += graph->rate * prospect->availability;
	}
	for (size_t g = 0; g < problem->graph_count; g++) {
		const struct adsc_graph *graph = &problem->graphs[g];
		const struct lrm_node *node = &problem->nodes[genes[g]];

		if (needed_gb[genes[g]] > node->room_gb)
			return INFINITY;
		delay_s += graph->rate * node->block_s *
		           (queued[genes[g]] / 2 + (double)graph->inquiry.count);
	}
	/* Both are sums over the same rates, so this is a ratio of means. */
	return delay_s / availability;
}

double adsc_cost(const struct adsc_problem *problem, const uint32_t *placement)
{
	AUTO_FREE struct prospect *table = tabulate(problem);

	return cost_of(problem, table, placement);
}

static void randomise(const struct evolution *e, struct chromosome *child)
{
	for (size_t g = 0; g < e->problem->graph_count; g++)
		child->genes[g] = (uint32_t)rng_below(e->rng, e->problem->node_count);
	child->cost = cost_of(e->problem, e->table, child->genes);
}

/* Two-point crossover of two of the parents, and perhaps a mutation. */
static void breed(const struct evolution *e, const struct chromosome *parents, size_t parent_count,
                  struct chromosome *child)
{
	const size_t length = e->problem->graph_count;
	const uint32_t *outer = parents[rng_below(e->rng, parent_count)].genes;
	const uint32_t *inner = parents[rng_below(e->rng, parent_count)].genes;
	const size_t one = rng_below(e->rng, length + 1);
	const size_t other = rng_below(e->rng, length + 1);

	for (size_t g = 0; g < length; g++)
		child->genes[g] = (g >= one) != (g >= other) ? inner[g] : outer[g];
	if (rng_unit(e->rng) < e->mutation_rate) {
		const size_t gene = rng_below(e->rng, length);

		child->genes[gene] = (uint32_t)rng_below(e->rng, e->problem->node_count);
	}
	child->cost = cost_of(e->problem, e->table, child->genes);
}

/* Best first. Ties keep their order, so that a seed gives the same result everywhere. */
static void rank(struct chromosome *population, size_t count)
{
	for (size_t i = 1; i < count; i++) {
		const struct chromosome moving = population[i];
		size_t at = i;

		for (; at > 0 && population[at - 1].cost > moving.cost; at--)
			population[at] = population[at - 1];
		population[at] = moving;
	}
}

/* Of 15, the best 10 are parents, the best 7 pass unchanged, 2 are random and the rest offspring.
 */
static void next_generation(const struct evolution *e, struct chromosome *population,
                            struct chromosome *offspring, size_t count)
{
	const size_t survivors = count * 7 / 15;
	const size_t immigrants = MAX(count * 2 / 15, 1);

	for (size_t i = survivors; i < count; i++) {
		if (i < count - immigrants)
			breed(e, population, count * 2 / 3, &offspring[i]);
		else
			randomise(e, &offspring[i]);
	}
	for (size_t i = survivors; i < count; i++) {
		const struct chromosome retired = population[i];

		population[i] = offspring[i];
		offspring[i] = retired;
	}
}

double adsc_search(const struct adsc_problem *problem, const struct adsc_options *options,
                   struct rng *rng, uint32_t *placement, double *history)
{
	const size_t count = options->population;
	const size_t length = problem->graph_count;
	AUTO_FREE struct prospect *table = tabulate(problem);
	AUTO_FREE uint32_t *genes = MEM_NEW(uint32_t, 2 * count * length);
	AUTO_FREE struct chromosome *population = MEM_NEW(struct chromosome, 2 * count);
	const struct evolution e = { problem, table, options->mutation_rate, rng };

	assert(length > 0 && problem->node_count > 0);
	for (size_t i = 0; i < 2 * count; i++)
		population[i].genes = genes + i * length;
	memcpy(population[0].genes, placement, length * sizeof(*placement));
	population[0].cost = cost_of(problem, table, placement);
	for (size_t i = 1; i < count; i++)
		randomise(&e, &population[i]);
	for (uint32_t generation = 0; generation <= options->generations; generation++) {
		if (generation)
			next_generation(&e, population, population + count, count);
		rank(population, count);
		if (history)
			history[generation] = population[0].cost;
	}
	memcpy(placement, population[0].genes, length * sizeof(*placement));
	return population[0].cost;
}
