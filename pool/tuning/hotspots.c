#include "pool/tuning/hotspots.h"

#include "index/index.h"
#include "placement/osdca.h"
#include "pool/epoch/sweep.h"
#include "pool/format/extent.h"
#include "pool/members/capacity.h"
#include "pool/redundancy/space.h"
#include "pool/tuning/cached_copies.h"
#include "pool/tuning/heat.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"
#include "util/units.h"

#include <math.h>

#define PERIOD_NS NS_PER_S
/* Moving an object that is read once gains nothing, nor does relieving an OSD that answers from
 * memory. */
#define LEAST_READS 2.5F
#define LEAST_SERVICE_NS INT64_C(300000)
/* An object that has moved stays put for this long. */
#define SETTLED_NS (600 * NS_PER_S)
#define MOST_BYTES_PER_PERIOD (16 * MIB)
#define TRANSFER 1.0

enum {
	NEIGHBOURS = 4,
	MOST_CANDIDATES = 1024,
	OSD_DIMENSIONS = 2,  /* speed, load */
	COPY_DIMENSIONS = 3, /* size, age, heat */
};

void hotspots_note_read(struct pool *pool)
{
	if (!atomic_load_explicit(&pool->tuning->being_read, memory_order_relaxed)) {
		pool->tuning->being_read = true;
		pool_wake(pool);
	}
}

/* The task's state. */
struct watch {
	bool watching;      /* a period is being measured */
	int64_t watched_ns; /* when it began */
};

static int64_t hotspots_due_ns(struct pool *pool, void *state)
{
	const struct watch *watch = state;

	if (watch->watching)
		return watch->watched_ns + PERIOD_NS;
	return pool->tuning->being_read ? 0 : POOL_NEVER;
}

static struct index_answer nearest(const double *points, uint32_t count, uint32_t dimensions,
                                   const double *query, size_t wanted)
{
	const struct index_space space = { points, dimensions * sizeof(double), count,
		                           index_euclidean, &dimensions };
	struct index *index =
	        index_build(index_choose(count, 1), &space, &(struct index_options){ 0 });
	const struct index_answer answer = index_nearest(index, query, wanted);

	index_free(index);
	return answer;
}

/* The best matches for an idle OSD as fast as the hot one. */
static size_t find_neighbours(const struct pool *pool, const struct disk *hot,
                              struct disk *neighbours[NEIGHBOURS])
{
	AUTO_FREE double *points = MEM_NEW(double, (size_t)pool_disk_count(pool) * OSD_DIMENSIONS);
	g_autoptr(GPtrArray) disks = g_ptr_array_new();
	const double query[OSD_DIMENSIONS] = { log2(hot->speed), 0 };

	FOR_DISKS (pool, disk) {
		/* One that is far slower would only become the next hot spot. */
		if (disk == hot || !disk_is_writable(pool, disk) || disk->speed < hot->speed / 2)
			continue;
		points[(size_t)disks->len * OSD_DIMENSIONS] = log2(disk->speed);
		points[(size_t)disks->len * OSD_DIMENSIONS + 1] = tuning_of(pool, disk)->load;
		g_ptr_array_add(disks, disk);
	}

	const struct index_answer answer =
	        nearest(points, disks->len, OSD_DIMENSIONS, query, NEIGHBOURS);

	for (size_t i = 0; i < answer.count; i++)
		neighbours[i] = disks->pdata[answer.matches[i].point];
	free(answer.matches);
	return answer.count;
}

/* The best matches for a small object that is read most, and was just now, until they make up
 * `fraction` of the OSD's requests. */
static GArray *find_objects(struct pool *pool, const struct disk *hot, double fraction)
{
	const int64_t now_ns = pool_now_ns(pool);
	g_autoptr(GArray) served = heat_served_by(pool->tuning->heat, hot->number, now_ns);
	AUTO_FREE double *points = MEM_NEW(double, (size_t)served->len *COPY_DIMENSIONS);
	struct heat_entry *entries = (struct heat_entry *)(void *)served->data;
	GArray *keys = g_array_new(false, false, sizeof(struct page_key));
	double query[COPY_DIMENSIONS] = { log10(POOL_BLOCK_BYTES), 0, 0 };
	double requests = 0;
	uint32_t count = 0;

	for (uint32_t i = 0; i < served->len; i++) {
		const struct heat_entry entry = entries[i];
		double *point = &points[(size_t)count * COPY_DIMENSIONS];

		requests += entry.requests * fraction;
		if (entry.reads < LEAST_READS ||
		    (entry.moved_ns && now_ns - entry.moved_ns < SETTLED_NS))
			continue;
		point[0] = log10(MAX(entry.bytes, POOL_BLOCK_BYTES));
		point[1] = log2(1 + (double)MAX(0, now_ns - entry.read_ns) / PERIOD_NS);
		point[2] = log2((double)entry.requests);
		query[2] = MAX(query[2], point[2]);
		entries[count++] = entry;
	}

	const struct index_answer answer =
	        nearest(points, count, COPY_DIMENSIONS, query, MOST_CANDIDATES);

	for (size_t i = 0; i < answer.count && requests > 0; i++) {
		g_array_append_val(keys, entries[answer.matches[i].point].key);
		requests -= entries[answer.matches[i].point].requests;
	}
	free(answer.matches);
	return keys;
}

struct relief {
	struct disk *from;
	struct disk *to;
	enum osdca_action action;
	GArray *keys;
	uint64_t budget_bytes;
	/* Results. */
	uint64_t objects;
	uint64_t bytes;
};

static uint64_t migrate(struct edit *edit, struct page *page, const struct relief *relief)
{
	struct pool *pool = edit->pool;
	const uint32_t copies = pool_copies(pool, edit->head->policy);
	const struct extent *first = &page->extents[0];
	struct choice choice = { 0 };
	struct repair_counts counts = { 0 };

	if (!object_is_well_placed(pool, page, copies) || page_is_damaged(page) ||
	    !extent_place(first, relief->from->number) || extent_place(first, relief->to->number) ||
	    space_of(relief->to).room_bytes < space_of(relief->to).capacity_bytes / 10 ||
	    !space_can_append(relief->to, edit->txn->reserve, 2 * extents_bytes(page)))
		return 0;
	for (uint32_t i = 0; i < first->place_count; i++)
		choice_offer(pool, &choice,
		             first->places[i].osd == relief->from->number
		                     ? relief->to
		                     : pool_disk(pool, first->places[i].osd));
	if (choice.count == copies)
		repair_move(edit, page, &choice, &counts);
	return counts.moved_bytes;
}

static void relieve_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	struct relief *relief = sweep->context;
	struct pool *pool = edit->pool;
	uint64_t bytes = 0;

	if (!page->extent_count || relief->bytes >= relief->budget_bytes ||
	    (relief->objects && transaction_should_end(edit->txn)) ||
	    !disk_is_writable(pool, relief->to))
		return;
	if (relief->action == OSDCA_MIGRATE)
		bytes = migrate(edit, page, relief);
	else if (!extents_cached_bytes(page, ANY_OSD) &&
	         !extent_place(&page->extents[0], relief->to->number))
		bytes = cached_copy_add(edit, page, relief->to, CACHED_HOT);
	if (bytes)
		heat_note_move(pool->tuning->heat, page->key, pool_now_ns(pool));
	relief->objects += bytes > 0;
	relief->bytes += bytes;
}

static int relieve(struct pool *pool, struct disk *hot, uint64_t *budget_bytes)
{
	struct disk *neighbours[NEIGHBOURS];
	double loads[NEIGHBOURS];
	const size_t count = find_neighbours(pool, hot, neighbours);
	struct rng rng = { .seed = env_random(pool->env) };

	for (size_t i = 0; i < count; i++)
		loads[i] = tuning_of(pool, neighbours[i])->load;

	const struct osdca_move move =
	        osdca_decide(tuning_of(pool, hot)->load, loads, count,
	                     OSDCA_MIGRATE | OSDCA_REPLICATE, TRANSFER, &rng);

	if (move.action == OSDCA_WAIT)
		return 0;

	/* A replica takes about half of its object's reads, so both move as many objects. */
	g_autoptr(GArray) keys = find_objects(pool, hot, TRANSFER / tuning_of(pool, hot)->load);
	struct relief relief = {
		hot, neighbours[move.neighbour], move.action, keys, *budget_bytes, 0, 0
	};
	struct transaction txn = { TRANSACTION_BACKGROUND, RESERVE_DATA,
		                   .lifetime = LIFETIME_AWAITED };

	if (!keys->len)
		return 0;
	TRY(sweep_keys_and_commit(pool, &txn, keys,
	                          &(struct sweep){ relieve_page, .context = &relief }));
	tuning_of(pool, relief.to)->load += move.load;
	*budget_bytes -= MIN(*budget_bytes, relief.bytes);
	*(move.action == OSDCA_MIGRATE ? &pool->tuning->migrations : &pool->tuning->replications) +=
	        relief.objects;
	pool->tuning->relieved_bytes += relief.bytes;
	pool->backlog->garbage |= relief.bytes && move.action == OSDCA_MIGRATE;
	return 0;
}

/* Starts a period, and gives each disk the load of the one that has ended. */
static void measure_loads(struct pool *pool, struct watch *watch, bool valid)
{
	const int64_t now_ns = pool_now_ns(pool);
	const double period_ns = (double)MAX(1, now_ns - watch->watched_ns);

	FOR_DISKS (pool, disk) {
		const uint64_t busy_ns = osd_traffic(disk->osd).busy_ns;

		if (valid)
			tuning_of(pool, disk)->load =
			        MIN(1, (double)(busy_ns - tuning_of(pool, disk)->busy_ns) /
			                       period_ns) *
			        OSDCA_STATES;
		tuning_of(pool, disk)->busy_ns = busy_ns;
	}
	watch->watched_ns = now_ns;
}

static int hotspots_step(struct pool *pool, void *state)
{
	struct watch *watch = state;
	const bool measured = watch->watching;
	const bool read = atomic_exchange(&pool->tuning->being_read, false);
	uint64_t budget_bytes = MIN(MOST_BYTES_PER_PERIOD, space_batch_limit(pool));

	if (pool->settings->rate_bytes)
		budget_bytes = MIN(budget_bytes, pool->settings->rate_bytes);
	measure_loads(pool, watch, measured);
	watch->watching = read_ahead_expire(pool->reads->read_ahead) || read;
	if (!measured || !read || !pool->settings->hotspots)
		return 0;
	FOR_DISKS (pool, disk)
		if (budget_bytes && disk_is_writable(pool, disk) &&
		    osdca_is_hot(tuning_of(pool, disk)->load) &&
		    osd_traffic(disk->osd).service_ns >= LEAST_SERVICE_NS)
			TRY(relieve(pool, disk, &budget_bytes));
	/* The moves are no part of the next period's load. */
	measure_loads(pool, watch, false);
	return 0;
}

const struct task hotspots_task = { hotspots_due_ns, hotspots_step,
	                            .state_bytes = sizeof(struct watch) };
