#include "pool/redundancy/read_selection.h"

#include "backend/hedged_read.h"

/* Below this, choosing and hedging cost more than the wait. */
#define SLOW_NS NS_PER_MS
/* The kernel reads this far ahead by itself, so the host's cache would only hold the bytes twice.
 */
#define UNCACHED_BYTES (UINT32_C(256) << 10)

/* A file that is kept whole is also read from one OSD. */
static uint32_t pick_by_weight(const struct pool *pool, const struct page *page,
                               const struct place *places, uint32_t count)
{
	const bool alone = page->policy.layout == POOL_LAYOUT_STRIPE;
	const uint64_t hash =
	        map_reader_hash(0, page->key.file, alone ? page_index(page->key.number) : 0);
	uint32_t order[MAX_PLACES + 1];
	double weights[MAX_PLACES + 1];

	if (count < 2 || !pool->settings->weights)
		return 0;
	/* By OSD number, since the order of places changes as the cleaner moves them. */
	for (uint32_t i = 0; i < count; i++) {
		uint32_t rank = 0;

		for (uint32_t j = 0; j < count; j++)
			rank += places[j].osd < places[i].osd ||
			        (places[j].osd == places[i].osd && j < i);
		order[rank] = i;
		weights[rank] = pool_disk(pool, places[i].osd)->speed;
	}
	return order[map_pick_reader(hash, weights, count)];
}

/* The copies that could serve a read: the extent's own, and then its cached one. */
struct selection {
	struct place places[MAX_PLACES + 1];
	uint32_t count;
	uint32_t first;
	uint32_t second; /* equal to `first` if the read is not hedged */
	int64_t patience_ns;
};

static bool is_sound(const struct pool *pool, struct place place)
{
	const struct disk *disk = pool_disk(pool, place.osd);

	return disk_is_present(disk) && disk->failed_reads_in_a_row < MOST_FAILED_READS;
}

/* How long each copy would take now. One that has not been measured lately is taken to be as quick
 * as the quickest, or as its writes suggest. */
static void estimate(const struct pool *pool, const struct selection *selection, int64_t *waits_ns)
{
	struct traffic traffic[MAX_PLACES + 1];
	int64_t quickest_ns = INT64_MAX;

	for (uint32_t i = 0; i < selection->count; i++) {
		traffic[i] = osd_traffic(pool_disk(pool, selection->places[i].osd)->osd);
		if (traffic[i].service_ns)
			quickest_ns = MIN(quickest_ns, traffic[i].service_ns);
	}
	for (uint32_t i = 0; i < selection->count; i++) {
		const int64_t guess_ns =
		        quickest_ns < INT64_MAX
		                ? quickest_ns
		                : pool_disk(pool, selection->places[i].osd)->latency_ns;

		waits_ns[i] =
		        is_sound(pool, selection->places[i])
		                ? (traffic[i].depth + 1) *
		                          (traffic[i].service_ns ? traffic[i].service_ns : guess_ns)
		                : INT64_MAX / 4;
	}
}

/* Turns to another copy if the first is half again as slow, and plans the hedge. */
static void prefer_quicker(struct pool *pool, struct selection *selection)
{
	int64_t waits_ns[MAX_PLACES + 1];
	uint32_t other = selection->first ? 0 : 1;

	estimate(pool, selection, waits_ns);
	if (waits_ns[selection->first] < SLOW_NS)
		return;
	for (uint32_t i = 0; i < selection->count; i++)
		if (i != selection->first && waits_ns[i] < waits_ns[other])
			other = i;
	if (2 * waits_ns[selection->first] > 3 * waits_ns[other]) {
		selection->second = selection->first;
		selection->first = other;
		pool->reads->diverted++;
	} else {
		selection->second = other;
	}
	selection->patience_ns =
	        MAX(waits_ns[selection->first], MIN(waits_ns[selection->second], 60 * NS_PER_S));
	selection->patience_ns += selection->patience_ns / 2;
	if (waits_ns[selection->first] < SLOW_NS ||
	    !is_sound(pool, selection->places[selection->second]) ||
	    !is_sound(pool, selection->places[selection->first]) || !pool->env->threads)
		selection->second = selection->first;
}

static struct selection plan(struct pool *pool, const struct page *page,
                             const struct extent *extent)
{
	struct selection selection = { .count = extent->place_count };

	memcpy(selection.places, extent->places, selection.count * sizeof(struct place));
	if (extent->cached_tag && is_sound(pool, extent->cached))
		selection.places[selection.count++] = extent->cached;
	if (extent->cached_tag == CACHED_IN_ORDER && selection.count > extent->place_count) {
		selection.first = selection.second = selection.count - 1;
		return selection;
	}
	selection.first = selection.second =
	        pick_by_weight(pool, page, selection.places, selection.count);
	if (pool->settings->lifetimes && selection.count > 1 &&
	    extent->length <= IOSCHED_SMALL_READ_BYTES)
		prefer_quicker(pool, &selection);
	return selection;
}

static struct hedged_copy entry_of(const struct pool *pool, const struct page *page,
                                   const struct extent *extent, struct place place)
{
	return (struct hedged_copy){ pool_disk(pool, place.osd)->osd,
		                     { place.at, extent->length, page->key.file,
		                       extent->version } };
}

static bool read_hedged(struct pool *pool, const struct page *page, const struct extent *extent,
                        const struct selection *selection, uint8_t *bytes)
{
	const struct place places[] = { selection->places[selection->first],
		                        selection->places[selection->second] };
	const struct hedged_copy entries[] = { entry_of(pool, page, extent, places[0]),
		                               entry_of(pool, page, extent, places[1]) };
	const struct hedged_result result = hedged_read(entries, selection->patience_ns, bytes);

	pool->reads->hedged += result.late;
	for (int i = 0; i < 2 && result.winner >= 0; i++) {
		if (result.errors[i] || i == result.winner)
			(void)fetch_count(pool_disk(pool, places[i].osd), result.errors[i]);
		if (result.errors[i])
			fetch_suspect(pool, page->key);
	}
	return result.winner >= 0;
}

/* If a cached copy fails, the real ones are read as if it were not there. */
static bool read_cached(struct pool *pool, const struct page *page, const struct extent *extent,
                        struct fetched *into)
{
	const struct hedged_copy entry = entry_of(pool, page, extent, extent->cached);
	const struct osd_reading reading = {
		.read_ahead =
		        extent->cached_tag == CACHED_IN_ORDER ? pool->reads->read_ahead : NULL,
	};

	memset(into->done, false, pieces_in(extent->length));
	if (osd_read(entry.osd, &entry.extent, reading, into->bytes, into->done) == 0) {
		pool->reads->cached++;
		return true;
	}
	fetch_suspect(pool, page->key);
	return false;
}

int read_best_copy(struct pool *pool, const struct page *page, const struct extent *extent,
                   struct fetched *into, uint16_t *served_by)
{
	const struct selection selection = plan(pool, page, extent);

	if (!selection.count)
		return -EIO;
	*served_by = selection.places[selection.first].osd;
	if (selection.second != selection.first
	            ? read_hedged(pool, page, extent, &selection, into->bytes)
	            : selection.first == extent->place_count &&
	                      read_cached(pool, page, extent, into))
		return 0;

	const struct osd_reading reading = { .caching = extent->length >= UNCACHED_BYTES
		                                                ? MEDIUM_DIRECT
		                                                : MEDIUM_CACHED };

	return fetch_extent(pool, page->key, extent, selection.first, reading, into);
}
