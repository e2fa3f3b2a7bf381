#include "placement/gdt.h"

#include "util/memory.h"

#include <assert.h>
#include <glib.h>
#include <math.h>
#include <stdlib.h>

/* The units of the encoding. */
#define HEAT_UNIT 0x1p-16
#define QOS_UNIT_S 1e-9

/* A block, and the graphs that have it. The block comes first, so this is its own hash key. */
struct membership {
	uint64_t block;
	GSList *graphs;
};

struct gdt {
	struct gdt_options options;
	GPtrArray *graphs;
	GHashTable *memberships;
	size_t block_count;
};

static void free_graph(void *pointer)
{
	struct gdt_graph *graph = pointer;

	free(graph->blocks);
	free(graph->hosts.copies);
	free(graph);
}

static void free_membership(void *pointer)
{
	g_slist_free(((struct membership *)pointer)->graphs);
	free(pointer);
}

struct gdt *gdt_new(const struct gdt_options *options)
{
	struct gdt *gdt = MEM_NEW(struct gdt, 1);

	assert(options->max_graphs > 0 && options->max_blocks > 0);
	gdt->options = *options;
	gdt->graphs = g_ptr_array_new_with_free_func(free_graph);
	gdt->memberships =
	        g_hash_table_new_full(g_int64_hash, g_int64_equal, free_membership, NULL);
	return gdt;
}

void gdt_free(struct gdt *gdt)
{
	if (!gdt)
		return;
	g_ptr_array_unref(gdt->graphs);
	g_hash_table_unref(gdt->memberships);
	free(gdt);
}

size_t gdt_count(const struct gdt *gdt)
{
	return gdt->graphs->len;
}

struct gdt_graph *gdt_graph(const struct gdt *gdt, size_t position)
{
	assert(position < gdt_count(gdt));
	return gdt->graphs->pdata[position];
}

static const GSList *graphs_with(const struct gdt *gdt, uint64_t block)
{
	const struct membership *membership = g_hash_table_lookup(gdt->memberships, &block);

	return membership ? membership->graphs : NULL;
}

/* Decays the graph's hosts, and reports those that evaporate. They lie past the end of its list. */
static void age_hosts(const struct gdt *gdt, struct gdt_graph *graph, double keep)
{
	const size_t dropped = lrm_evaporate(&graph->hosts, keep, 0);

	for (size_t i = 0; i < dropped && gdt->options.host_dropped; i++)
		gdt->options.host_dropped(gdt->options.context, graph,
		                          graph->hosts.copies[graph->hosts.count + i].node);
}

static void remove_graph(struct gdt *gdt, size_t position)
{
	struct gdt_graph *graph = gdt_graph(gdt, position);

	age_hosts(gdt, graph, 0);
	for (uint32_t i = 0; i < graph->count; i++) {
		struct membership *membership =
		        g_hash_table_lookup(gdt->memberships, &graph->blocks[i]);

		membership->graphs = g_slist_remove(membership->graphs, graph);
		if (!membership->graphs)
			g_hash_table_remove(gdt->memberships, membership);
	}
	assert(gdt->block_count >= graph->count);
	gdt->block_count -= graph->count;
	g_ptr_array_remove_index(gdt->graphs, (guint)position);
}

static bool has_room(const struct gdt *gdt, size_t blocks)
{
	return gdt_count(gdt) < gdt->options.max_graphs &&
	       gdt->block_count + blocks <= gdt->options.max_blocks;
}

/* Of equally cold graphs, the oldest goes. */
static void remove_coldest(struct gdt *gdt)
{
	size_t coldest = 0;

	for (size_t i = 1; i < gdt_count(gdt); i++)
		if (gdt_graph(gdt, i)->heat < gdt_graph(gdt, coldest)->heat)
			coldest = i;
	remove_graph(gdt, coldest);
}

static struct gdt_graph *add_graph(struct gdt *gdt, const uint64_t *blocks, uint32_t count)
{
	struct gdt_graph *graph = MEM_NEW(struct gdt_graph, 1);

	assert(has_room(gdt, count));
	graph->blocks = mem_copy(blocks, count * sizeof(*blocks));
	graph->count = count;
	for (uint32_t i = 0; i < count; i++) {
		struct membership *membership = g_hash_table_lookup(gdt->memberships, &blocks[i]);

		if (!membership) {
			membership = MEM_NEW(struct membership, 1);
			membership->block = blocks[i];
			g_hash_table_add(gdt->memberships, membership);
		}
		membership->graphs = g_slist_prepend(membership->graphs, graph);
	}
	gdt->block_count += count;
	g_ptr_array_add(gdt->graphs, graph);
	return graph;
}

/* Keeps the first of each block, up to `most`, and returns how many that is. */
static uint32_t drop_repeats(uint64_t *blocks, size_t count, uint32_t most)
{
	g_autoptr(GHashTable) seen = g_hash_table_new(g_int64_hash, g_int64_equal);
	uint32_t kept = 0;

	for (size_t i = 0; i < count && kept < most; i++) {
		if (!g_hash_table_contains(seen, &blocks[i])) {
			blocks[kept] = blocks[i];
			g_hash_table_add(seen, &blocks[kept++]);
		}
	}
	return kept;
}

static struct gdt_graph *find_alike(const struct gdt *gdt, const uint64_t *blocks, uint32_t count)
{
	g_autoptr(GHashTable) shared_with = g_hash_table_new(NULL, NULL);
	struct gdt_graph *best = NULL;
	double best_likeness = 0;

	for (uint32_t i = 0; i < count; i++) {
		for (const GSList *link = graphs_with(gdt, blocks[i]); link; link = link->next) {
			struct gdt_graph *graph = link->data;
			const guint shared =
			        GPOINTER_TO_UINT(g_hash_table_lookup(shared_with, graph)) + 1;
			const double likeness = (double)shared / MAX(count, graph->count);

			g_hash_table_insert(shared_with, graph, GUINT_TO_POINTER(shared));
			if (likeness > best_likeness) {
				best_likeness = likeness;
				best = graph;
			}
		}
	}
	return best_likeness >= 0.75 ? best : NULL;
}

struct gdt_graph *gdt_note(struct gdt *gdt, const uint64_t *blocks, size_t count, double qos_s)
{
	AUTO_FREE uint64_t *distinct = mem_copy(blocks, count * sizeof(*blocks));
	const uint32_t kept = drop_repeats(distinct, count, gdt->options.max_blocks);
	struct gdt_graph *graph = find_alike(gdt, distinct, kept);

	if (!graph) {
		while (!has_room(gdt, kept))
			remove_coldest(gdt);
		graph = add_graph(gdt, distinct, kept);
	}
	graph->qos_s = qos_s;
	graph->heat++;
	return graph;
}

static struct lrm_copy *add_host(struct gdt_graph *graph, uint32_t node)
{
	struct lrm_block *hosts = &graph->hosts;

	hosts->copies = mem_resize(hosts->copies, hosts->count + 1, sizeof(*hosts->copies));
	hosts->copies[hosts->count] = (struct lrm_copy){ .node = node };
	return &hosts->copies[hosts->count++];
}

void gdt_use_host(struct gdt_graph *graph, uint32_t node)
{
	struct lrm_copy *host = lrm_copy_on(&graph->hosts, node);

	(host ? host : add_host(graph, node))->heat++;
}

void gdt_age(struct gdt *gdt, double keep)
{
	for (size_t i = gdt_count(gdt); i--;) {
		struct gdt_graph *graph = gdt_graph(gdt, i);

		graph->heat = lrm_decay(graph->heat, keep);
		age_hosts(gdt, graph, keep);
		if (graph->heat == 0)
			remove_graph(gdt, i);
	}
}

struct gdt_graph *gdt_find(const struct gdt *gdt, uint64_t block)
{
	struct gdt_graph *hottest = NULL;

	for (const GSList *link = graphs_with(gdt, block); link; link = link->next)
		if (!hottest || ((struct gdt_graph *)link->data)->heat > hottest->heat)
			hottest = link->data;
	return hottest;
}

static void put_amount(struct writer *out, double amount, double unit)
{
	put_varint(out, (uint64_t)fmin(fmax(round(amount / unit), 0), 0x1p63));
}

/* All in varints: the number of graphs; for each its block count, each block's signed difference
 * from the one before, its QoS, its heat, its host count, and each host's node and heat. */
void gdt_encode(const struct gdt *gdt, struct writer *out)
{
	put_varint(out, gdt_count(gdt));
	for (size_t g = 0; g < gdt_count(gdt); g++) {
		const struct gdt_graph *graph = gdt_graph(gdt, g);

		put_varint(out, graph->count);
		for (uint32_t i = 0; i < graph->count; i++)
			put_signed(out,
			           (int64_t)(graph->blocks[i] - (i ? graph->blocks[i - 1] : 0)));
		put_amount(out, graph->qos_s, QOS_UNIT_S);
		put_amount(out, graph->heat, HEAT_UNIT);
		put_varint(out, graph->hosts.count);
		for (size_t i = 0; i < graph->hosts.count; i++) {
			put_varint(out, graph->hosts.copies[i].node);
			put_amount(out, graph->hosts.copies[i].heat, HEAT_UNIT);
		}
	}
}

static void decode_graph(struct gdt *gdt, struct reader *in, uint32_t node_limit)
{
	const uint32_t count = get_count(in, gdt->options.max_blocks);
	AUTO_FREE uint64_t *blocks = MEM_NEW(uint64_t, count);

	for (uint32_t i = 0; i < count; i++)
		blocks[i] = (i ? blocks[i - 1] : 0) + (uint64_t)get_signed(in);
	if (!reader_require(in, count && has_room(gdt, count) &&
	                                drop_repeats(blocks, count, count) == count))
		return;

	struct gdt_graph *graph = add_graph(gdt, blocks, count);

	graph->qos_s = (double)get_varint(in) * QOS_UNIT_S;
	graph->heat = (double)get_varint(in) * HEAT_UNIT;
	for (uint32_t left = get_count(in, node_limit); left; left--) {
		const uint32_t node = get_bounded(in, node_limit - 1);

		if (!reader_require(in, !lrm_copy_on(&graph->hosts, node)))
			return;
		add_host(graph, node)->heat = (double)get_varint(in) * HEAT_UNIT;
	}
}

struct gdt *gdt_decode(struct reader *in, const struct gdt_options *options, uint32_t node_limit)
{
	struct gdt *gdt = gdt_new(options);

	for (uint32_t left = get_count(in, options->max_graphs); left && !in->failed; left--)
		decode_graph(gdt, in, node_limit);
	if (!in->failed)
		return gdt;
	gdt_free(gdt);
	return NULL;
}
