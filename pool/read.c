/* The calls that read the pool. They run beside the writer, on the catalog's second connection. A
 * read of data finds the object's page in the catalog, and has pool/redundancy/read_selection.h
 * fetch each extent from one of its copies. */
#include "pool/admin.h"
#include "pool/format/extent.h"
#include "pool/published.h"
#include "pool/redundancy/copies.h"
#include "pool/redundancy/read_selection.h"
#include "pool/redundancy/walk.h"
#include "pool/retry.h"
#include "pool/tuning/bursts.h"
#include "pool/tuning/heat.h"
#include "pool/tuning/hotspots.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"

enum {
	MOST_ATTEMPTS = 3
};

/* Runs with `view` held. If the catalog turns out bad it is run again, and goes on from its
 * context. */
typedef int reading(struct pool *pool, void *context);

/* Runs a query on one steady view of the catalog. */
static int query(struct pool *pool, reading *read, void *context)
{
	MUTEX_HOLD(&pool->catalogs->reader_lock);

	const bool own = !catalog_in_transaction(pool->catalogs->reader);
	int result = own ? catalog_begin(pool->catalogs->reader) : 0;

	if (result == 0)
		result = read(pool, context);
	if (own)
		catalog_rollback(pool->catalogs->reader);
	return result;
}

enum reading_kind {
	QUERY,   /* it only asks the catalog */
	WITH_IO, /* it reads the OSDs too, and must not hold the catalog's connection meanwhile */
};

/* Several readers may meet the same damage. Only the first has the catalog rebuilt. */
static int report_damage(struct pool *pool, void *generation)
{
	return *(const uint64_t *)generation == pool->catalogs->generation ? OUTCOME_CATALOG_DAMAGED
	                                                                   : 0;
}

static int run_reading(struct pool *pool, enum reading_kind kind, reading *read, void *context)
{
	for (uint32_t attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
		reader_enter(pool);

		uint64_t generation = pool->catalogs->generation;
		int result = -EIO;

		if (pool->catalogs->reader)
			result = kind == QUERY ? query(pool, read, context) : read(pool, context);

		reader_leave(pool);
		if (result != -EUCLEAN && result != -EBUSY)
			return result;
		WRITER_LOCK_HOLD(pool);
		(void)retry(pool, report_damage, &generation);
		pool_wake(pool);
	}
	return -EIO;
}

struct page_query {
	struct page_key key;
	struct page *page;
};

/* ENOENT if there is no such file, ENODATA for a hole, and EIO for a page that is lost. */
static int find_page(struct pool *pool, void *context)
{
	struct page_query *query = context;
	int result = page_load(pool, pool->catalogs->reader, query->key, &query->page);

	if (result == 0 && query->page->deleted) {
		page_free(g_steal_pointer(&query->page));
		return -ENOENT;
	}
	for (uint64_t number = query->key.number; result == -ENOENT && number != PAGE_HEAD;
	     number = page_parent(number)) {
		const struct page_key above = { query->key.file, page_parent(number) };
		AUTO_PAGE struct page *parent = NULL;

		result = page_load(pool, pool->catalogs->reader, above, &parent);
		if (result == 0) {
			const struct ref *ref = page_ref(parent, number);

			return !ref ? -ENODATA : ref->lost ? -EIO : -EUCLEAN;
		}
	}
	return result;
}

static int get_payload(struct pool *pool, struct page_key key, struct writer *payload,
                       struct pool_policy *policy)
{
	struct page_query query = { .key = key };

	const int result = run_reading(pool, QUERY, find_page, &query);

	if (!query.page)
		return result == -ENODATA ? -ENOENT : result;
	payload->length = 0;
	put_bytes(payload, query.page->payload.bytes, query.page->payload.length);
	if (policy)
		*policy = query.page->policy;
	page_free(query.page);
	return 0;
}

int pool_get_head(struct pool *pool, uint64_t file, struct writer *head, struct pool_policy *policy)
{
	return get_payload(pool, (struct page_key){ file, PAGE_HEAD }, head, policy);
}

int pool_get_spill(struct pool *pool, uint64_t file, uint32_t index, struct writer *spill)
{
	return get_payload(pool, (struct page_key){ file, page_number(PAGE_SPILL_RANK, index) },
	                   spill, NULL);
}

struct data_request {
	uint64_t file;
	struct pool_range blocks; /* within one object */
	uint8_t *bytes;
};

/* `heat->reads` comes in bytes. */
static void note_heat(struct pool *pool, const struct page *page, struct heat_entry *heat)
{
	heat->bytes = (uint32_t)extents_bytes(page);
	heat->reads /= (float)heat->bytes;
	heat->read_ns = pool_now_ns(pool);
	heat_note(pool->tuning->heat, heat);
	hotspots_note_read(pool);
}

double pool_heat(struct pool *pool, uint64_t file)
{
	return heat_of(pool->tuning->heat, (struct page_key){ file, PAGE_HEAD }, pool_now_ns(pool))
	        .reads;
}

static int read_object(struct pool *pool, void *context)
{
	const struct data_request *request = context;
	const uint32_t first = (uint32_t)(request->blocks.first % POOL_OBJECT_BLOCKS);
	const uint32_t end = first + (uint32_t)(request->blocks.end - request->blocks.first);
	struct page_query found = {
		.key = { request->file,
		         page_number(0, request->blocks.first / POOL_OBJECT_BLOCKS) },
	};
	const int result = query(pool, find_page, &found);
	AUTO_PAGE struct page *page = found.page;
	struct heat_entry heat = { .key = found.key };
	size_t filled = 0;

	/* A file that is still open can have lost its pages in a rebuild. It does not read as
	 * zeros. */
	if (result < 0 && result != -ENODATA)
		return result == -ENOENT ? -EIO : result;
	for (uint32_t i = page ? extents_from(page, first) : 0;
	     page && i < page->extent_count && page->extents[i].first < end; i++) {
		const struct extent slice =
		        extent_slice(&page->extents[i], MAX(first, page->extents[i].first), end);
		const size_t offset = (size_t)(slice.first - first) * POOL_BLOCK_BYTES;
		struct fetched fetched;

		fetched.bytes = request->bytes + offset;
		memset(request->bytes + filled, 0, offset - filled);
		TRY(read_best_copy(pool, page, &slice, &fetched, &heat.osd));
		filled = offset + slice.length;
		heat.reads += (float)slice.length;
		heat.requests++;
	}
	if (filled)
		note_heat(pool, page, &heat);
	memset(request->bytes + filled, 0, (size_t)(end - first) * POOL_BLOCK_BYTES - filled);
	return 0;
}

int pool_read(struct pool *pool, uint64_t file, struct pool_range blocks, uint8_t *bytes)
{
	assert(blocks.first <= blocks.end);
	while (blocks.first < blocks.end) {
		const uint64_t next = (blocks.first / POOL_OBJECT_BLOCKS + 1) * POOL_OBJECT_BLOCKS;
		struct data_request request = { file,
			                        { blocks.first, MIN(blocks.end, next) },
			                        bytes };

		TRY(run_reading(pool, WITH_IO, read_object, &request));
		bytes += (request.blocks.end - blocks.first) * POOL_BLOCK_BYTES;
		blocks.first = request.blocks.end;
	}
	return 0;
}

/* A walk over the leaves of a fragment map, in order. `blocks` shrinks as it goes. */
struct walk {
	uint64_t file;
	struct pool_range blocks;
	/* `leaf` is NULL where the map is lost. Returns false to stop. */
	bool (*visit)(struct walk *walk, const struct page *leaf, struct pool_range blocks);
	union {
		pool_range_visitor *range;
		pool_object_visitor *object;
	} caller;
	void *context;
	const struct pool *pool;
};

static void walk_leaf(struct walk *walk, const struct page *leaf, struct pool_range covered)
{
	const struct pool_range blocks = { MAX(covered.first, walk->blocks.first),
		                           MIN(covered.end, walk->blocks.end) };

	if (blocks.first < blocks.end)
		walk->blocks.first =
		        walk->visit(walk, leaf, blocks) ? blocks.end : walk->blocks.end;
}

static int walk_page(struct pool *pool, struct walk *walk, uint64_t number)
{
	AUTO_PAGE struct page *page = NULL;
	const int result = page_load(pool, pool->catalogs->reader,
	                             (struct page_key){ walk->file, number }, &page);

	if (result < 0)
		return result == -ENOENT && number != PAGE_HEAD ? -EUCLEAN : result;
	if (!page_level(number))
		walk_leaf(walk, page, page_blocks(number));
	for (uint32_t i = 0; i < page->ref_count && walk->blocks.first < walk->blocks.end; i++) {
		const struct ref *ref = &page->refs[i];
		const struct pool_range below = page_blocks(ref->number);

		if (page_is_spill(ref->number) || below.first >= walk->blocks.end)
			break;
		if (ref->lost)
			walk_leaf(walk, NULL, below);
		else if (below.end > walk->blocks.first)
			TRY(walk_page(pool, walk, ref->number));
	}
	return 0;
}

static int walk_file(struct pool *pool, void *context)
{
	return walk_page(pool, context, PAGE_HEAD);
}

static enum pool_range_state state_of(const struct pool *pool, const struct extent *extent)
{
	if (extent_survivors(pool, extent).present)
		return POOL_RANGE_STORED;
	return extent->version ? POOL_RANGE_AWAY : POOL_RANGE_UNMAPPED;
}

static bool visit_ranges(struct walk *walk, const struct page *leaf, struct pool_range blocks)
{
	if (!leaf)
		return walk->caller.range(walk->context, blocks, POOL_RANGE_UNMAPPED);

	const uint64_t base = page_blocks(leaf->key.number).first;

	for (uint32_t i = extents_from(leaf, (uint32_t)(blocks.first - base));
	     i < leaf->extent_count && base + leaf->extents[i].first < blocks.end; i++) {
		const struct pool_range range = {
			MAX(blocks.first, base + leaf->extents[i].first),
			MIN(blocks.end, base + extent_end(&leaf->extents[i])),
		};

		if (!walk->caller.range(walk->context, range,
		                        state_of(walk->pool, &leaf->extents[i])))
			return false;
	}
	return true;
}

int pool_ranges(struct pool *pool, uint64_t file, struct pool_range blocks,
                pool_range_visitor *visit, void *context)
{
	struct walk walk = { file, blocks, visit_ranges, { .range = visit }, context, pool };
	const int result = run_reading(pool, QUERY, walk_file, &walk);

	return result == -ENOENT ? 0 : result;
}

static bool visit_object(struct walk *walk, const struct page *leaf, struct pool_range blocks)
{
	AUTO_FREE uint16_t *page_osds = MEM_NEW(uint16_t, leaf ? leaf->holder_count : 0);
	uint16_t osds[MAX_PLACES];
	struct pool_object object = {
		.fragment = blocks.first / POOL_OBJECT_BLOCKS,
		.damaged = !leaf,
		.cached_osd = -1,
		.osds = osds,
		.page_osds = page_osds,
	};

	if (!leaf)
		return walk->caller.object(walk->context, &object);
	object.stored_bytes = extents_bytes(leaf);
	for (uint32_t i = 0; i < leaf->extent_count; i++) {
		object.version = MAX(object.version, leaf->extents[i].version);
		if (leaf->extents[i].cached_tag)
			object.cached_osd = leaf->extents[i].cached.osd;
		object.damaged |= leaf->extents[i].damaged ||
		                  state_of(walk->pool, &leaf->extents[i]) != POOL_RANGE_STORED;
	}
	for (uint32_t i = 0; leaf->extent_count && i < leaf->extents[0].place_count; i++)
		if (extents_bytes_on(leaf, leaf->extents[0].places[i].osd) == object.stored_bytes)
			osds[object.osd_count++] = leaf->extents[0].places[i].osd;
	for (uint32_t i = 0; i < leaf->holder_count; i++)
		if (leaf->holders[i].current)
			page_osds[object.page_osd_count++] = leaf->holders[i].osd;
	return walk->caller.object(walk->context, &object);
}

int pool_objects(struct pool *pool, uint64_t file, uint64_t first, pool_object_visitor *visit,
                 void *context)
{
	const struct pool_range blocks = { MIN(first, POOL_MAX_BLOCKS / POOL_OBJECT_BLOCKS) *
		                                   POOL_OBJECT_BLOCKS,
		                           POOL_MAX_BLOCKS };
	struct walk walk = { file, blocks, visit_object, { .object = visit }, context, pool };

	return run_reading(pool, QUERY, walk_file, &walk);
}

static int find_name(struct pool *pool, void *name)
{
	return catalog_get_name(pool->catalogs->reader, name);
}

int pool_lookup(struct pool *pool, uint64_t parent, const uint8_t *name, uint32_t name_length,
                uint64_t *file, uint64_t *cookie)
{
	struct catalog_name row = { .parent = parent, .name = name, .name_length = name_length };

	TRY(run_reading(pool, QUERY, find_name, &row));
	*file = row.page.file;
	*cookie = row.cookie;
	return 0;
}

struct listing {
	uint64_t parent;
	uint64_t after;
	pool_entry_visitor *visit;
	void *context;
};

static bool list_name(void *context, const struct catalog_name *name)
{
	struct listing *listing = context;
	const struct pool_link link = { name->parent, name->cookie, name->name, name->name_length,
		                        name->type };

	listing->after = name->cookie;
	return listing->visit(listing->context, name->page.file, &link);
}

static int list_names(struct pool *pool, void *context)
{
	struct listing *listing = context;

	return catalog_names(pool->catalogs->reader, listing->parent, listing->after, list_name,
	                     listing);
}

int pool_list(struct pool *pool, uint64_t parent, uint64_t after, pool_entry_visitor *visit,
              void *context)
{
	return run_reading(pool, QUERY, list_names,
	                   &(struct listing){ parent, after, visit, context });
}

static int find_file(struct pool *pool, void *context)
{
	uint64_t *file = context;

	for (;;) {
		struct page_key key = { *file, INT64_MAX };
		AUTO_PAGE struct page *head = NULL;
		TRY(page_load_next(pool, pool->catalogs->reader, CATALOG_ANY, &key, &head));
		*file = key.file;
		if (!head->deleted)
			return 0;
	}
}

int pool_file_after(struct pool *pool, uint64_t after, uint64_t *file)
{
	*file = after;
	return run_reading(pool, QUERY, find_file, file);
}

void pool_note_reader(struct pool *pool, const struct pool_reader *reader, uint64_t file,
                      uint64_t file_bytes)
{
	if (pool->tuning->notes_bursts && file_bytes <= POOL_SMALL_FILE_BYTES &&
	    bursts_note(pool->tuning->bursts, reader, file, pool_now_ns(pool)))
		pool_wake(pool);
}
