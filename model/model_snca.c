#include "model/experiments.h"

#include "placement/deadline.h"
#include "util/memory.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* The inner nodes. A boundary node has one inner neighbour, its gate; corners have none and take no
 * part. An object is its deadline and its destination's gate. */
struct node {
	struct deadline_queue queue;
	int x;
	int y;
};

struct hop {
	struct node *to;
	struct deadline_entry object;
};

struct lattice {
	const struct model_snca *setup;
	enum model_snca_policy policy;
	int width;
	struct node *nodes;
	struct hop *hops;
	int64_t now;
	struct rng traffic; /* the same for every policy */
	struct rng choices;
	struct model_snca_counts counts;
};

/* To the destination itself, which is one hop past its gate. */
static int hops_between(const struct node *from, const struct node *gate)
{
	return abs(gate->x - from->x) + abs(gate->y - from->y) + 1;
}

static struct node *gate_of(const struct lattice *l, int boundary)
{
	const int along = boundary / 4;
	const int across = boundary & 1 ? l->width - 1 : 0;

	return &l->nodes[boundary & 2 ? along * l->width + across : across * l->width + along];
}

static void receive(struct lattice *l, struct node *node, int64_t deadline, struct node *gate)
{
	if (node->queue.count >= l->setup->buffer) {
		l->counts.dropped++;
		return;
	}
	deadline_push(&node->queue, deadline, gate);
	l->counts.left++;
}

/* Boundary node b is on side b % 4. */
static int destination_of(struct lattice *l, int source)
{
	for (;;) {
		const int other = (int)rng_below(&l->traffic, 4 * (uint64_t)l->width);

		if (l->setup->own_side ? other != source : other % 4 != source % 4)
			return other;
	}
}

/* Each boundary node emits a Poisson number: the gaps between objects are exponential. */
static void emit(struct lattice *l, double rate)
{
	const int boundaries = 4 * l->width;
	double at = -log1p(-rng_unit(&l->traffic)) / rate;

	while (at < boundaries) {
		const double lifetime =
		        model_uniform(&l->traffic, l->setup->lifetime) * (l->width + 2);
		struct node *from = gate_of(l, (int)at);
		struct node *gate = gate_of(l, destination_of(l, (int)at));

		l->counts.emitted++;
		l->counts.hops += (uint64_t)hops_between(from, gate);
		receive(l, from, l->now + (int64_t)lifetime, gate);
		at -= log1p(-rng_unit(&l->traffic)) / rate;
	}
}

static struct deadline_entry take(struct lattice *l, struct node *node, size_t position)
{
	l->counts.left--;
	return deadline_take(&node->queue, position);
}

static bool first_is_lost(const struct lattice *l, const struct node *node)
{
	const struct deadline_entry *first = &node->queue.entries[0];
	const int needed = l->policy == MODEL_SNCA_TRIAGE ? hops_between(node, first->item) : 1;

	return l->now + needed - 1 > first->deadline;
}

/* The neighbour nearest in a straight line lies along the longer of the two gaps. */
static struct node *next_toward(struct lattice *l, struct node *node, const struct node *gate)
{
	const int dx = gate->x - node->x;
	const int dy = gate->y - node->y;
	const int lead = abs(dx) - abs(dy);

	if (lead > 0 || (lead == 0 && rng_next(&l->choices) & 1))
		return node + (dx > 0 ? 1 : -1);
	return node + (dy > 0 ? l->width : -l->width);
}

/* All nodes send, and then all receive. */
static void forward(struct lattice *l)
{
	size_t moving = 0;

	for (struct node *node = l->nodes; node < l->nodes + l->width * l->width; node++) {
		for (; node->queue.count && first_is_lost(l, node); l->counts.dropped++)
			take(l, node, 0);
		if (!node->queue.count)
			continue;

		const bool at_random = l->policy == MODEL_SNCA_RANDOM && node->queue.count > 1;
		const struct deadline_entry object =
		        take(l, node, at_random ? rng_below(&l->choices, node->queue.count) : 0);

		if (object.item == node)
			l->counts.delivered++;
		else
			l->hops[moving++] =
			        (struct hop){ next_toward(l, node, object.item), object };
	}
	for (const struct hop *hop = l->hops; hop < l->hops + moving; hop++)
		receive(l, hop->to, hop->object.deadline, hop->object.item);
}

struct model_snca_counts model_snca_run(const struct model_snca *setup, uint32_t side, double rate,
                                        enum model_snca_policy policy, struct rng rng)
{
	const int width = (int)side - 2;
	AUTO_FREE struct node *nodes = MEM_NEW(struct node, (size_t)(width * width));
	AUTO_FREE struct hop *hops = MEM_NEW(struct hop, (size_t)(width * width));
	struct lattice l = { setup, policy, width, nodes, hops, .traffic = rng };

	l.choices.seed = rng_next(&l.traffic);
	for (int i = 0; i < width * width; i++)
		nodes[i] = (struct node){ .x = i % width, .y = i / width };
	for (; l.now < (int64_t)(setup->warm_up + setup->duration) * side; l.now++) {
		if (l.now == (int64_t)setup->warm_up * side)
			l.counts = (struct model_snca_counts){ .left = l.counts.left };
		forward(&l);
		emit(&l, rate);
		l.counts.object_steps += l.counts.left;
	}
	for (int i = 0; i < width * width; i++)
		deadline_free(&nodes[i].queue);
	return l.counts;
}

static const struct report_column traffic_columns[] = {
	{ "side", "N", REPORT_NUMBER },
	{ "rate", "p", REPORT_NUMBER },
	{ "random_in_flight", "random", REPORT_NUMBER },
	{ "lifetime_in_flight", "lifetime", REPORT_NUMBER },
	{ "triage_in_flight", "triage", REPORT_NUMBER },
	{ 0 },
};

static const struct report_column dropped_columns[] = {
	{ "side", "N", REPORT_NUMBER },
	{ "rate", "p", REPORT_NUMBER },
	{ "random_dropped", "random", REPORT_FRACTION },
	{ "lifetime_dropped", "lifetime", REPORT_FRACTION },
	{ "triage_dropped", "triage", REPORT_FRACTION },
	{ 0 },
};

static const struct report_column critical_columns[] = {
	{ "side", "N", REPORT_NUMBER },
	{ "random_rate", "random", REPORT_NUMBER },
	{ "lifetime_rate", "lifetime", REPORT_NUMBER },
	{ "triage_rate", "triage", REPORT_NUMBER },
	{ 0 },
};

struct tables {
	struct report_table *traffic;
	struct report_table *dropped;
	struct report_table *critical;
};

/* With no waiting, the objects in flight would be those emitted in a step times their hops. The
 * critical rate is where there are twice as many. */
static void sweep_rates(const struct model_snca *setup, const struct tables *tables, size_t lattice,
                        enum model_snca_policy policy, uint32_t run)
{
	const uint32_t side = (uint32_t)setup->sides.values[lattice];
	const double *rates = setup->rates.values;
	double before = 0;
	bool found = false;

	for (size_t r = 0; r < setup->rates.count; r++) {
		const size_t row = lattice * setup->rates.count + r;
		const struct model_snca_counts counts =
		        model_snca_run(setup, side, rates[r], policy, model_rng(setup->seeds, run));
		const double crowding = (double)counts.object_steps / (double)MAX(counts.hops, 1);

		REPORT_SET(tables->traffic, row, 0, side, rates[r]);
		REPORT_SET(tables->dropped, row, 0, side, rates[r]);
		report_sample(tables->traffic, row, 2 + policy,
		              (double)counts.object_steps / setup->duration / side);
		report_sample(tables->dropped, row, 2 + policy,
		              (double)counts.dropped /
		                      (double)MAX(counts.dropped + counts.delivered, 1));
		if (!found && crowding >= 2 && r > 0)
			report_sample(tables->critical, lattice, 1 + policy,
			              rates[r - 1] + (rates[r] - rates[r - 1]) * (2 - before) /
			                                     (crowding - before));
		found |= crowding >= 2;
		before = crowding;
	}
}

static int check(const struct model_snca *setup, struct error *error)
{
	double cubes = 0;

	for (size_t r = 1; r < setup->rates.count; r++)
		if (setup->rates.values[r] <= setup->rates.values[r - 1])
			return error_set(error, EINVAL, "--rates must rise");
	for (size_t i = 0; i < setup->sides.count; i++)
		cubes += pow(setup->sides.values[i], 3);
	return model_check_work(
	        4 * cubes * (setup->warm_up + setup->duration) * (double)setup->rates.count *
	                MODEL_SNCA_POLICIES * setup->seeds.count,
	        "--sides, --warm-up, --duration, --seeds or the number of --rates", error);
}

static void add_panels(const struct model_snca *setup, struct report *report,
                       const struct report_table *table, const char *y_label)
{
	for (size_t i = 0; i < setup->sides.count; i++) {
		const struct report_panel panel = { .table = table,
			                            .x = 1,
			                            .first_row = i * setup->rates.count,
			                            .rows = setup->rates.count,
			                            .x_label = "rate p",
			                            .y_label = y_label };

		report_add_panel(report, panel, "N = %g", setup->sides.values[i]);
	}
}

int model_snca(const struct model_snca *setup, struct report *report, struct error *error)
{
	struct tables tables;

	TRY(check(setup, error));
	tables.dropped = report_add_table(report, "dropped", "Objects dropped", dropped_columns);
	tables.traffic = report_add_table(report, "traffic", "Objects in flight", traffic_columns);
	tables.critical = report_add_table(
	        report, "critical",
	        "The critical rate, at which waiting doubles the objects in flight",
	        critical_columns);
	for (size_t i = 0; i < setup->sides.count; i++) {
		report_set(tables.critical, i, 0, setup->sides.values[i]);
		for (enum model_snca_policy policy = 0; policy < MODEL_SNCA_POLICIES; policy++)
			for (uint32_t run = 0; run < setup->seeds.count; run++)
				sweep_rates(setup, &tables, i, policy, run);
	}
	add_panels(setup, report, tables.traffic, "objects in flight");
	add_panels(setup, report, tables.dropped, "dropped (%)");
	return 0;
}
