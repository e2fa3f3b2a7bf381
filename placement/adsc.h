/* ADSC: when too many inquiries miss their QoS, a genetic search gives every graph a node anew, to
 * minimise mean delay divided by availability. */
#pragma once

#include "placement/lrm.h"
#include "util/rng.h"

struct adsc_graph {
	struct lrm_inquiry inquiry;
	double rate; /* the inquiries for it among those that queue together; positive */
};

struct adsc_problem {
	const struct lrm_node *nodes; /* their load is ignored: it follows from the placement */
	size_t node_count;
	const struct adsc_graph *graphs;
	size_t graph_count; /* at least 1 */
};

struct adsc_options {
	uint32_t population; /* at least 4 */
	uint32_t generations;
	double mutation_rate; /* the chance that an offspring has one graph moved at random */
};

/* An inquiry waits for half of the blocks that others ask of its node, and then for its own. A
 * placement that overfills a node costs INFINITY. */
double adsc_cost(const struct adsc_problem *problem, const uint32_t *placement);

/* `placement` has a node for each graph. The search starts from it, leaves the best found there,
 * and returns its cost. `history`, unless NULL, gets the best cost at the start and after each
 * generation. */
double adsc_search(const struct adsc_problem *problem, const struct adsc_options *options,
                   struct rng *rng, uint32_t *placement, double *history);
