#include "model/experiments.h"

#include "model/store.h"
#include "placement/gdt.h"
#include "util/memory.h"

#include <errno.h>
#include <math.h>

enum {
	MAX_GRAPH_BLOCKS = 100,
	LEAST_COPIES = 2,
	HADOOP_COPIES = 3,
	HISTORY_ROWS = 10,
};

enum placer {
	LRM,
	HADOOP,
	MOE,
	MORG,
	PLACERS,
};

enum measure {
	COPIES,
	TOUCHED,
	ACTIVE,
	UNEVENNESS,
	UNAVAILABLE,
	DELAY,
	MISSED,
	MEASURES,
};

static const char *const placer_names[PLACERS] = { "LRM", "Hadoop", "MOE", "MORG" };

static const struct report_column result_columns[] = {
	{ "placer", "placer", REPORT_TEXT },
	{ "copies", "copies", REPORT_NUMBER },
	{ "nodes_touched", "nodes touched", REPORT_NUMBER },
	{ "nodes_active", "nodes active", REPORT_NUMBER },
	{ "unevenness", "unevenness", REPORT_NUMBER },
	{ "unavailable_ppm", "unavailable (ppm)", REPORT_NUMBER },
	{ "delay_ms", "delay (ms)", REPORT_NUMBER },
	{ "missed", "missed QoS", REPORT_FRACTION },
	{ 0 },
};

static const char *const measure_labels[MEASURES] = {
	"copies of a block",      "nodes for an inquiry",
	"nodes used in a round",  "deviation / mean busy time",
	"inquiries in a million", "mean delay (ms)",
	"inquiries (%)",
};

static const struct report_column history_columns[] = {
	{ "generation", "generation", REPORT_NUMBER },
	{ "cost_ms", "mean delay / availability (ms)", REPORT_NUMBER },
	{ 0 },
};

struct graph {
	uint64_t blocks[MAX_GRAPH_BLOCKS];
	uint32_t count;
	double qos_s;
	double popularity; /* of this graph and those before it */
};

/* One placer on one seed. */
struct trial {
	const struct model_lrm *setup;
	const struct graph *graphs;
	struct store store;
	struct gdt *gdt;   /* for LRM only */
	struct rng demand; /* the same for every placer */
	struct rng choices;
	double sums[MEASURES];
};

static struct lrm_node *make_nodes(const struct model_lrm *setup, struct rng *rng)
{
	struct lrm_node *nodes = MEM_NEW(struct lrm_node, setup->nodes);

	for (uint32_t n = 0; n < setup->nodes; n++) {
		nodes[n].block_s = model_uniform(rng, setup->block_ms) / 1000;
		nodes[n].room_gb = model_uniform(rng, setup->node_gb);
		nodes[n].failure = model_uniform(rng, setup->failure);
	}
	return nodes;
}

static struct graph *make_graphs(const struct model_lrm *setup, struct rng *rng)
{
	const struct model_span sizes = { setup->graph_blocks.least, setup->graph_blocks.most + 1 };
	struct graph *graphs = MEM_NEW(struct graph, setup->graphs);

	for (uint32_t g = 0; g < setup->graphs; g++) {
		struct graph *graph = &graphs[g];
		const uint32_t count = (uint32_t)model_uniform(rng, sizes);

		while (graph->count < count) {
			uint32_t same = 0;

			graph->blocks[graph->count] = rng_below(rng, setup->blocks);
			while (graph->blocks[same] != graph->blocks[graph->count])
				same++;
			graph->count += same == graph->count;
		}
		graph->qos_s = model_uniform(rng, setup->qos_s);
		graph->popularity = (g ? graphs[g - 1].popularity : 0) + pow(g + 1, -setup->skew);
	}
	return graphs;
}

static const struct graph *next_inquiry(struct trial *trial)
{
	const struct graph *graph = trial->graphs;
	const double point = rng_unit(&trial->demand) * graph[trial->setup->graphs - 1].popularity;

	while (graph->popularity < point)
		graph++;
	return graph;
}

/* `views` is room for `count` blocks. */
static struct lrm_inquiry inquiry_of(const struct store *store, const uint64_t *blocks,
                                     uint32_t count, double qos_s, struct lrm_block *views)
{
	for (uint32_t b = 0; b < count; b++)
		views[b] = store->blocks[blocks[b]];
	return (struct lrm_inquiry){ views, count, store->block_gb, qos_s };
}

static double finish_s(const struct lrm_node *node)
{
	return node->load * node->block_s;
}

/* Without LRM, each block comes from the copy that would deliver it soonest. */
static uint32_t quickest_copy(const struct store *store, const struct lrm_block *block)
{
	const struct lrm_node *best = NULL;

	for (size_t i = 0; i < block->count; i++) {
		const struct lrm_node *node = &store->nodes[block->copies[i].node];

		if (!best || finish_s(node) + node->block_s < finish_s(best) + best->block_s)
			best = node;
	}
	return (uint32_t)(best - store->nodes);
}

static void copy_graph(struct trial *trial, struct gdt_graph *graph, uint32_t node)
{
	for (uint32_t b = 0; b < graph->count; b++)
		store_add_copy(&trial->store, (uint32_t)graph->blocks[b], node, 1);
	gdt_use_host(graph, node);
}

/* An inquiry that misses is still served from where its blocks are: the copy helps the next one. */
static void consult_lrm(struct trial *trial, const struct graph *graph,
                        const struct lrm_inquiry *inquiry, uint32_t *sources)
{
	const struct store *store = &trial->store;
	struct gdt_graph *entry = gdt_note(trial->gdt, graph->blocks, graph->count, graph->qos_s);
	const enum lrm_outcome outcome =
	        lrm_select(store->nodes, store->node_count, inquiry, sources);

	for (uint32_t b = 0; b < graph->count; b++) {
		lrm_copy_on(&inquiry->blocks[b], sources[b])->heat++;
		if (outcome != LRM_MISSED)
			gdt_use_host(entry, sources[b]);
	}
	if (outcome != LRM_MISSED)
		return;

	const uint32_t node =
	        lrm_place(store->nodes, store->node_count, inquiry, trial->setup->alpha);

	if (node != LRM_NO_NODE)
		copy_graph(trial, entry, node);
}

static void serve(struct trial *trial, double *sums)
{
	struct store *store = &trial->store;
	const struct graph *graph = next_inquiry(trial);
	struct lrm_block views[MAX_GRAPH_BLOCKS];
	uint32_t sources[MAX_GRAPH_BLOCKS] = { 0 };
	const struct lrm_inquiry inquiry =
	        inquiry_of(store, graph->blocks, graph->count, graph->qos_s, views);
	const double part = 1.0 / trial->setup->inquiries;
	uint64_t touched = 0;
	double delay_s = 0;

	if (trial->gdt)
		consult_lrm(trial, graph, &inquiry, sources);
	for (uint32_t b = 0; b < graph->count; b++) {
		const uint32_t node = trial->gdt ? sources[b] : quickest_copy(store, &views[b]);

		store->nodes[node].load++;
		touched |= UINT64_C(1) << node;
		delay_s = fmax(delay_s, finish_s(&store->nodes[node]));
	}
	sums[TOUCHED] += part * __builtin_popcountll(touched);
	sums[UNAVAILABLE] +=
	        part * 1e6 * (1 - lrm_availability(store->nodes, &inquiry, LRM_NO_NODE));
	sums[DELAY] += part * 1000 * delay_s;
	sums[MISSED] += part * (delay_s > graph->qos_s);
}

static void measure_store(const struct store *store, double *sums)
{
	double mean_s = 0;
	double variance = 0;

	for (uint32_t b = 0; b < store->block_count; b++)
		sums[COPIES] += (double)store->blocks[b].count / store->block_count;
	for (uint32_t n = 0; n < store->node_count; n++) {
		sums[ACTIVE] += store->nodes[n].load > 0;
		mean_s += finish_s(&store->nodes[n]) / store->node_count;
	}
	for (uint32_t n = 0; n < store->node_count; n++)
		variance += pow(finish_s(&store->nodes[n]) - mean_s, 2) / store->node_count;
	sums[UNEVENNESS] = sqrt(variance) / mean_s;
}

static uint32_t hottest_host(const struct trial *trial, const struct gdt_graph *graph)
{
	const struct lrm_block *hosts =
	        graph->hosts.count ? &graph->hosts : &trial->store.blocks[graph->blocks[0]];
	size_t best = 0;

	for (size_t i = 1; i < hosts->count; i++)
		if (hosts->copies[i].heat > hosts->copies[best].heat)
			best = i;
	return hosts->copies[best].node;
}

/* Runs ADSC on the graphs in the table, starting from their hosts. */
static void place_anew(struct trial *trial, double *history)
{
	const struct store *store = &trial->store;
	const size_t count = gdt_count(trial->gdt);
	AUTO_FREE struct lrm_block *views = MEM_NEW(struct lrm_block, count * MAX_GRAPH_BLOCKS);
	AUTO_FREE struct adsc_graph *graphs = MEM_NEW(struct adsc_graph, count);
	AUTO_FREE uint32_t *placement = MEM_NEW(uint32_t, count);
	const struct adsc_problem problem = { store->nodes, store->node_count, graphs, count };
	double heat = 0;

	for (size_t g = 0; g < count; g++)
		heat += gdt_graph(trial->gdt, g)->heat;
	for (size_t g = 0; g < count; g++) {
		const struct gdt_graph *graph = gdt_graph(trial->gdt, g);

		graphs[g].inquiry = inquiry_of(store, graph->blocks, graph->count, graph->qos_s,
		                               views + g * MAX_GRAPH_BLOCKS);
		graphs[g].rate = graph->heat / heat * trial->setup->inquiries;
		placement[g] = hottest_host(trial, graph);
	}
	adsc_search(&problem, &trial->setup->adsc, &trial->choices, placement, history);
	for (size_t g = 0; g < count; g++)
		copy_graph(trial, gdt_graph(trial->gdt, g), placement[g]);
}

/* Only the second half of the rounds is measured. */
static void run_rounds(struct trial *trial)
{
	const struct model_lrm *setup = trial->setup;
	const uint32_t unmeasured = setup->rounds / 2;

	for (uint32_t round = 0; round < setup->rounds; round++) {
		double sums[MEASURES] = { 0 };

		if (trial->gdt) {
			gdt_age(trial->gdt, setup->keep);
			store_evaporate(&trial->store, setup->keep, LEAST_COPIES);
		}
		for (uint32_t n = 0; n < setup->nodes; n++)
			trial->store.nodes[n].load = 0;
		for (uint32_t i = 0; i < setup->inquiries; i++)
			serve(trial, sums);
		measure_store(&trial->store, sums);
		if (trial->gdt && sums[MISSED] >= setup->tolerance - 1e-9)
			place_anew(trial, NULL);
		for (size_t m = 0; m < MEASURES && round >= unmeasured; m++)
			trial->sums[m] += sums[m] / (setup->rounds - unmeasured);
	}
}

static bool place_blocks(struct trial *trial, enum placer placer)
{
	const struct model_lrm *setup = trial->setup;
	const double mean_blocks = (setup->graph_blocks.least + setup->graph_blocks.most) / 2;
	/* An inquiry waits for half of a round. */
	const double load = setup->inquiries * mean_blocks / 2 / setup->blocks;

	if (placer == MOE)
		return store_place_by_moe(&trial->store, load, &trial->choices);
	if (placer == MORG)
		return store_place_by_morg(&trial->store, load, &trial->choices);
	return store_place_randomly(&trial->store, placer == LRM ? LEAST_COPIES : HADOOP_COPIES,
	                            &trial->choices);
}

static void trace_adsc(struct trial *trial, struct report_table *table)
{
	const uint32_t generations = trial->setup->adsc.generations;
	const uint32_t rows = MIN(generations, HISTORY_ROWS);
	AUTO_FREE double *history = MEM_NEW(double, generations + 1);

	place_anew(trial, history);
	for (uint32_t row = 0; row <= rows; row++) {
		const uint32_t generation = generations * row / rows;

		report_set(table, row, 0, generation);
		if (isfinite(history[generation]))
			report_sample(table, row, 1, 1000 * history[generation]);
	}
}

static bool run_trial(const struct model_lrm *setup, enum placer placer, struct rng rng,
                      struct report_table *results, struct report_table *history)
{
	AUTO_FREE struct lrm_node *nodes = make_nodes(setup, &rng);
	AUTO_FREE struct graph *graphs = make_graphs(setup, &rng);
	const struct gdt_options room = { .max_graphs = setup->graphs,
		                          .max_blocks = setup->graphs * MAX_GRAPH_BLOCKS };
	struct trial trial = { setup, graphs,
		               store_new(nodes, setup->nodes, setup->blocks, setup->block_gb),
		               placer == LRM ? gdt_new(&room) : NULL, .demand = rng };

	trial.choices.seed = rng_next(&trial.demand);

	const bool fits = place_blocks(&trial, placer);

	if (fits) {
		run_rounds(&trial);
		report_set_text(results, placer, 0, "%s", placer_names[placer]);
		for (size_t m = 0; m < MEASURES; m++)
			report_sample(results, placer, 1 + m, trial.sums[m]);
		if (trial.gdt)
			trace_adsc(&trial, history);
	}
	gdt_free(trial.gdt);
	store_free(&trial.store);
	return fits;
}

static int check(const struct model_lrm *setup, struct error *error)
{
	const double inquiry = setup->graphs + setup->graph_blocks.most * setup->nodes * 4;
	const double search = (double)setup->adsc.generations * setup->adsc.population *
	                      (setup->graphs + setup->adsc.population + setup->nodes);
	const double round = search + setup->inquiries * inquiry + setup->blocks +
	                     setup->graphs * setup->graph_blocks.most * setup->nodes;

	if (setup->graph_blocks.most > setup->blocks)
		return error_set(error, EINVAL,
		                 "--graph-blocks cannot exceed --blocks, which is %u",
		                 setup->blocks);
	return model_check_work(
	        setup->seeds.count * (setup->rounds * round + 1e4 * setup->blocks),
	        "--rounds, --inquiries, --graphs, --blocks, --generations or --seeds", error);
}

int model_lrm(const struct model_lrm *setup, struct report *report, struct error *error)
{
	TRY(check(setup, error));

	struct report_table *results =
	        report_add_table(report, "placers", "The four placers", result_columns);
	struct report_table *history = report_add_table(
	        report, "adsc", "ADSC's best placement, in a search after the last round",
	        history_columns);
	struct report_panel panel = { .style = REPORT_BARS, .table = results, .series = 1 };

	for (enum placer placer = 0; placer < PLACERS; placer++)
		for (uint32_t run = 0; run < setup->seeds.count; run++)
			if (!run_trial(setup, placer, model_rng(setup->seeds, run), results,
			               history))
				return error_set(
				        error, EINVAL,
				        "the blocks do not fit on the nodes; lower --blocks or "
				        "--block-gb, or raise --node-gb");
	for (size_t m = 0; m < MEASURES; m++) {
		panel.y = 1 + m;
		panel.y_label = measure_labels[m];
		report_add_panel(report, panel, "%s", result_columns[1 + m].heading);
	}
	panel = (struct report_panel){ .table = history, .y_label = history_columns[1].heading };
	report_add_panel(report, panel, "ADSC's convergence");
	return 0;
}
