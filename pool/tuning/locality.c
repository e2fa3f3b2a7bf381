#include "pool/tuning/locality.h"

#include "placement/adsc.h"
#include "placement/gdt.h"
#include "pool/epoch/commit.h"
#include "pool/format/extent.h"
#include "pool/members/capacity.h"
#include "pool/redundancy/space.h"
#include "pool/redundancy/walk.h"
#include "pool/tuning/bursts.h"
#include "pool/tuning/cached_copies.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"
#include "util/units.h"

#include <math.h>

/* A graph is copied from its second inquiry on. */
#define RECURRING_HEAT 1.5
/* A host that has lost more than a tenth of a graph, to overwrites or the cleaner, gets it anew. */
#define WHOLE_ENOUGH 0.9
#define ROOM_ALPHA 0.2
#define FAILURE_CHANCE 0.01
#define BYTES_PER_REQUEST (512.0 * 1024)

enum {
	MOST_GRAPHS = 256,
	MOST_MEMBERS = 1 << 18,
	ADSC_INQUIRIES = 100,
	ADSC_MISSES = 25,
	ADSC_MOST_GRAPHS = 32,
};

static const struct gdt_options table_options = { .max_graphs = MOST_GRAPHS,
	                                          .max_blocks = MOST_MEMBERS };

/* A graph on its way to its host. */
struct copying {
	GArray *files;
	uint32_t done;
	uint16_t osd;
};

struct locality {
	struct gdt *table;
	int64_t aged_wall_ns;
	bool unsaved;
	GQueue copyings; /* of struct copying */
	uint32_t inquiries;
	uint32_t misses;
	uint64_t searches;
};

/* A graph as the pool has it now, in the terms of placement/lrm.h. */
struct view {
	struct lrm_inquiry inquiry;
	struct lrm_block *blocks;
	struct lrm_copy *copies;
	uint64_t bytes;
	uint64_t hosted_bytes;
};

static void free_copying(void *element)
{
	struct copying *copying = element;

	g_array_unref(copying->files);
	free(copying);
}

struct locality *locality_new(const struct env *env)
{
	struct locality *locality = MEM_NEW(struct locality, 1);

	locality->table = gdt_new(&table_options);
	locality->aged_wall_ns = env_wall_ns(env);
	return locality;
}

void locality_free(struct locality *locality)
{
	g_queue_clear_full(&locality->copyings, free_copying);
	gdt_free(locality->table);
	free(locality);
}

void locality_load(struct pool *pool)
{
	AUTO_WRITER struct writer bytes = { 0 };

	if (catalog_get_graphs(pool->catalogs->writer, &bytes) < 0)
		return;

	struct reader in = reader_of(bytes.bytes, bytes.length);
	const int64_t aged_wall_ns = get_signed(&in);
	struct gdt *table = gdt_decode(&in, &table_options, pool_disk_count(pool));

	if (!table)
		return;
	gdt_free(pool->tuning->locality->table);
	pool->tuning->locality->table = table;
	pool->tuning->locality->aged_wall_ns = MAX(0, aged_wall_ns);
}

void locality_save(struct pool *pool)
{
	struct locality *locality = pool->tuning->locality;
	AUTO_WRITER struct writer out = { 0 };

	if (!locality->unsaved || !pool->catalogs->writer)
		return;
	put_signed(&out, locality->aged_wall_ns);
	gdt_encode(locality->table, &out);
	locality->unsaved = catalog_put_graphs(pool->catalogs->writer, &out) < 0;
}

void locality_age(struct pool *pool)
{
	struct locality *locality = pool->tuning->locality;
	const int64_t now_ns = env_wall_ns(pool->env);
	const double periods = (double)MAX(0, now_ns - locality->aged_wall_ns) /
	                       (double)pool->settings->evaporate_ns;

	locality->aged_wall_ns = now_ns;
	if (!gdt_count(locality->table))
		return;
	gdt_age(locality->table, exp2(-periods));
	locality->unsaved = true;
	locality_save(pool);
}

bool locality_has_graphs(const struct pool *pool)
{
	return gdt_count(pool->tuning->locality->table) > 0;
}

bool locality_hosts(const struct pool *pool, uint64_t file, const struct disk *disk)
{
	const struct gdt_graph *graph = gdt_find(pool->tuning->locality->table, file);

	return graph && lrm_copy_on(&graph->hosts, disk->number);
}

struct locality_counts locality_count(const struct pool *pool)
{
	const struct locality *locality = pool->tuning->locality;
	struct locality_counts counts = { gdt_count(locality->table), 0, locality->searches };

	for (size_t i = 0; i < counts.graphs; i++)
		counts.hosted_graphs += gdt_graph(locality->table, i)->hosts.count > 0;
	return counts;
}

/* The host that was chosen last; earlier ones are only waiting to evaporate. */
static struct disk *host_of(const struct pool *pool, const struct gdt_graph *graph)
{
	const struct lrm_copy *best = NULL;

	for (size_t i = 0; i < graph->hosts.count; i++)
		if (!best || graph->hosts.copies[i].heat >= best->heat)
			best = &graph->hosts.copies[i];

	struct disk *disk = best ? pool_disk(pool, best->node) : NULL;

	return disk && disk_is_writable(pool, disk) ? disk : NULL;
}

static void free_view(struct view *view)
{
	free(view->blocks);
	free(view->copies);
}

/* Files that are gone, empty or out of reach are left out. */
static void look_at(const struct pool *pool, const struct gdt_graph *graph, struct view *view)
{
	const struct disk *host = host_of(pool, graph);
	size_t count = 0;

	*view = (struct view){ .blocks = MEM_NEW(struct lrm_block, graph->count),
		               .copies = MEM_NEW(struct lrm_copy,
		                                 (size_t)graph->count * MAX_PLACES) };
	for (uint32_t i = 0; i < graph->count; i++) {
		struct lrm_block block = { view->copies + count * MAX_PLACES, 0 };
		AUTO_PAGE struct page *head = NULL;

		if (page_load(pool, pool->catalogs->writer,
		              (struct page_key){ graph->blocks[i], PAGE_HEAD }, &head) < 0 ||
		    !head->extent_count)
			continue;
		for (uint32_t j = 0; j < head->extents[0].place_count; j++)
			if (disk_serves(pool_disk(pool, head->extents[0].places[j].osd)))
				block.copies[block.count++].node = head->extents[0].places[j].osd;
		if (!block.count)
			continue;
		view->blocks[count++] = block;
		view->bytes += extents_bytes(head);
		view->hosted_bytes += host ? extents_cached_bytes(head, host->number) : 0;
	}
	view->inquiry = (struct lrm_inquiry){ view->blocks, count,
		                              (double)view->bytes / (double)MAX(count, 1) / GIB,
		                              graph->qos_s };
}

/* `requests` is what one block costs: 1 where it is scattered, and less where it is in order. */
static struct lrm_node *describe_nodes(const struct pool *pool, double requests, uint64_t bytes)
{
	struct lrm_node *nodes = MEM_NEW(struct lrm_node, pool_disk_count(pool));

	FOR_DISKS (pool, disk) {
		const struct traffic traffic = osd_traffic(disk->osd);
		const int64_t service_ns =
		        traffic.service_ns ? traffic.service_ns : disk->latency_ns;

		nodes[disk->number] = (struct lrm_node){
			.block_s = (double)MAX(service_ns, 1000) / NS_PER_S * requests,
			.load = traffic.depth,
			.room_gb = cached_copy_fits(pool, disk, bytes)
			                   ? (double)space_of(disk).room_bytes / GIB
			                   : 0,
			.failure = FAILURE_CHANCE,
		};
	}
	return nodes;
}

static double requests_in_order(uint64_t bytes, size_t blocks)
{
	return MIN(1, ceil((double)bytes / BYTES_PER_REQUEST) / (double)blocks);
}

static void move_to(struct pool *pool, struct gdt_graph *graph, uint32_t node)
{
	struct copying *copying = MEM_NEW(struct copying, 1);

	copying->files = g_array_sized_new(false, false, sizeof(uint64_t), graph->count);
	g_array_append_vals(copying->files, graph->blocks, graph->count);
	copying->osd = (uint16_t)node;
	g_queue_push_tail(&pool->tuning->locality->copyings, copying);
	for (size_t i = 0; i < graph->hosts.count; i++)
		graph->hosts.copies[i].heat = 0;
	gdt_use_host(graph, node);
	lrm_copy_on(&graph->hosts, node)->heat = graph->heat;
}

/* Returns whether the inquiry met its QoS. */
static bool serve(struct pool *pool, struct gdt_graph *graph, struct view *view)
{
	const struct disk *host = host_of(pool, graph);
	const size_t count = view->inquiry.count;
	AUTO_FREE uint32_t *sources = MEM_NEW(uint32_t, count);
	AUTO_FREE struct lrm_node *scattered = describe_nodes(pool, 1, 0);
	AUTO_FREE struct lrm_node *in_order =
	        describe_nodes(pool, requests_in_order(view->bytes, count), view->bytes);

	if (host && (double)view->hosted_bytes >= WHOLE_ENOUGH * (double)view->bytes) {
		gdt_use_host(graph, host->number);
		return in_order[host->number].block_s * (double)count <= graph->qos_s;
	}
	if (lrm_select(scattered, pool_disk_count(pool), &view->inquiry, sources) != LRM_MISSED)
		return true;

	uint32_t node = lrm_place(in_order, pool_disk_count(pool), &view->inquiry, ROOM_ALPHA);

	/* If no OSD can meet the QoS, the one that comes nearest is still far better than none. */
	for (uint32_t tries = 0; node == LRM_NO_NODE && tries < 16; tries++) {
		view->inquiry.qos_s *= 2;
		node = lrm_place(in_order, pool_disk_count(pool), &view->inquiry, ROOM_ALPHA);
	}
	if (node != LRM_NO_NODE && !pool->tuning->locality->copyings.length)
		move_to(pool, graph, node);
	return false;
}

/* ADSC, over as many hosted graphs as a search can take while commits wait. */
static void search_hosts(struct pool *pool)
{
	const struct gdt *table = pool->tuning->locality->table;
	const struct adsc_options options = { .population = 15,
		                              .generations = 500,
		                              .mutation_rate = 0.5 };
	struct gdt_graph *graphs[ADSC_MOST_GRAPHS];
	struct view views[ADSC_MOST_GRAPHS];
	struct adsc_graph rated[ADSC_MOST_GRAPHS];
	uint32_t placement[ADSC_MOST_GRAPHS];
	struct rng rng = { .seed = env_random(pool->env) };
	size_t count = 0;
	size_t blocks = 0;
	uint64_t bytes = 0;

	for (size_t i = 0; i < gdt_count(table) && count < ADSC_MOST_GRAPHS; i++) {
		graphs[count] = gdt_graph(table, i);
		if (!host_of(pool, graphs[count]))
			continue;
		look_at(pool, graphs[count], &views[count]);
		if (!views[count].inquiry.count) {
			free_view(&views[count]);
			continue;
		}
		rated[count] = (struct adsc_graph){ views[count].inquiry, graphs[count]->heat };
		placement[count] = host_of(pool, graphs[count])->number;
		blocks += views[count].inquiry.count;
		bytes += views[count++].bytes;
	}
	if (!count)
		return;

	AUTO_FREE struct lrm_node *nodes =
	        describe_nodes(pool, requests_in_order(bytes, blocks), 0);
	const struct adsc_problem problem = { nodes, pool_disk_count(pool), rated, count };
	const double before = adsc_cost(&problem, placement);
	const bool better =
	        adsc_search(&problem, &options, &rng, placement, NULL) < WHOLE_ENOUGH * before;

	pool->tuning->locality->searches++;
	for (size_t i = 0; i < count; i++) {
		if (better && placement[i] != host_of(pool, graphs[i])->number)
			move_to(pool, graphs[i], placement[i]);
		free_view(&views[i]);
	}
}

static void consider(struct pool *pool, const struct burst *burst)
{
	struct locality *locality = pool->tuning->locality;
	const int64_t qos_ns = burst->qos_ns ? burst->qos_ns : (int64_t)pool->settings->qos_ns;
	struct view view;

	if (!gdt_count(locality->table)) {
		locality->aged_wall_ns = env_wall_ns(pool->env);
		pool->tuning->expired_ns = pool_now_ns(pool);
	}

	struct gdt_graph *graph =
	        gdt_note(locality->table, (const uint64_t *)(void *)burst->files->data,
	                 burst->files->len, (double)qos_ns / NS_PER_S);

	locality->unsaved = true;
	if (graph->heat < RECURRING_HEAT)
		return;
	look_at(pool, graph, &view);
	locality->misses += view.inquiry.count && !serve(pool, graph, &view);
	free_view(&view);
	if (locality->misses == ADSC_MISSES)
		search_hosts(pool);
	if (locality->misses == ADSC_MISSES || ++locality->inquiries == ADSC_INQUIRIES)
		locality->misses = locality->inquiries = 0;
}

/* Copies files from `*next` on, for as long as one transaction may take. */
static int copy_slice(struct transaction *txn, const struct copying *copying, uint32_t *next)
{
	const GArray *files = copying->files;
	const uint64_t budget_bytes = space_batch_limit(txn->pool) / 2;

	while (*next < files->len) {
		AUTO_EDIT struct edit edit = { 0 };
		const int result = edit_open(txn, g_array_index(files, uint64_t, (*next)++), &edit);

		if (result == -ENOENT)
			continue;
		TRY(result);
		if (extents_bytes(edit.head) <= POOL_SMALL_FILE_BYTES)
			(void)cached_copy_add(&edit, edit.head, pool_disk(txn->pool, copying->osd),
			                      CACHED_IN_ORDER);
		TRY(edit_close(&edit));
		if (txn->appended_bytes >= budget_bytes || transaction_should_end(txn))
			break;
	}
	return 0;
}

static int copy_some(struct pool *pool)
{
	struct copying *copying = g_queue_peek_head(&pool->tuning->locality->copyings);
	struct transaction txn = { TRANSACTION_BACKGROUND, RESERVE_DATA,
		                   .lifetime = LIFETIME_WRITE_BACK };
	uint32_t next = copying->done;
	int result = transaction_begin(pool, &txn);

	if (result == 0)
		result = transaction_commit(&txn, copy_slice(&txn, copying, &next));
	if (outcome_is_trouble(result))
		return result;
	copying->done = next;
	if (result < 0 || copying->done == copying->files->len) {
		free_copying(g_queue_pop_head(&pool->tuning->locality->copyings));
		pool->backlog->cache_check_due = true;
	}
	return result;
}

static int64_t locality_due_ns(struct pool *pool, G_GNUC_UNUSED void *state)
{
	return pool->tuning->locality->copyings.length ? 0 : bursts_due_ns(pool->tuning->bursts);
}

static int locality_step(struct pool *pool, G_GNUC_UNUSED void *state)
{
	struct burst burst;

	if (pool->tuning->locality->copyings.length)
		return copy_some(pool);
	if (bursts_take(pool->tuning->bursts, pool_now_ns(pool), &burst)) {
		consider(pool, &burst);
		g_array_unref(burst.files);
	}
	return 0;
}

const struct task locality_task = { .due_ns = locality_due_ns, .run = locality_step };
