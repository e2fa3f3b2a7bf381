#include "pool/epoch/repair.h"

#include "pool/epoch/replicate.h"
#include "pool/format/extent.h"
#include "pool/format/records.h"
#include "util/memory.h"

/* Steps through a page's extents by block, since working on one may split it. */
static bool next_extent(const struct page *page, struct extent *extent)
{
	const uint32_t index = extents_from(page, extent_end(extent));

	if (index == page->extent_count)
		return false;
	*extent = page->extents[index];
	return true;
}

/* The next run, from `*end` on, of blocks for which `chosen` is set. Counted within the extent. */
static bool next_run(const struct extent *extent, const bool *chosen, uint32_t *first,
                     uint32_t *end)
{
	const uint32_t count = pieces_in(extent->length);

	for (*first = *end; *first < count && !chosen[*first];)
		++*first;
	for (*end = *first; *end < count && chosen[*end];)
		++*end;
	return *first < count;
}

/* Appends the chosen blocks to an OSD, as its copy of them. Returns the bytes that found room. */
static uint64_t append_blocks(struct edit *edit, struct page *page, const struct extent *extent,
                              const uint8_t *bytes, const bool *chosen, uint16_t osd)
{
	const uint8_t *pieces[RECORD_MAX_PIECES];
	uint64_t total = 0;

	split_into_pieces(bytes, extent->length, pieces);
	for (uint32_t first, end = 0; next_run(extent, chosen, &first, &end);) {
		const struct extent run =
		        extent_slice(extent, extent->first + first, extent->first + end);
		const uint32_t appended = edit_append_blocks(edit, page, &run, pieces + first, osd);

		total += appended;
		if (appended < run.length)
			break;
	}
	return total;
}

/* Marks as damaged just the blocks that no copy gave, if every copy could be asked. */
static bool mark_damage(struct edit *edit, struct page *page, const struct extent *extent,
                        const bool *done)
{
	bool marked = false;

	if (!extent->damaged && extent_survivors(edit->pool, extent).present < extent->place_count)
		return false;
	for (uint32_t i = 0; i < pieces_in(extent->length); i++) {
		if (done[i] != extent->damaged)
			continue;
		edit_touch(edit, page);
		(void)extents_split(page, extent->first + i + 1);

		const uint32_t index = extents_split(page, extent->first + i);

		page->extents[index].damaged = !done[i];
		marked |= !done[i];
		edit->pool->epochs->revision++; /* no report may go by an older health check */
	}
	return marked;
}

static uint32_t copies_on(const struct extent *extent, const struct choice *choice)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < choice->count; i++)
		count += extent_place(extent, choice->osds[i]) != NULL;
	return count;
}

/* Whether all the copies that are to stay can be read. Until then no other may be dropped. */
static bool verify_copies(struct transaction *txn, const struct page *page,
                          const struct extent *extent, const struct choice *choice,
                          struct fetched *into)
{
	for (uint32_t i = 0; i < extent->place_count; i++)
		if (choice_has(choice, extent->places[i].osd) &&
		    fetch_copy(txn->pool, page->key.file, extent, i,
		               transaction_reading(txn, extent->places[i], extent->length,
		                                   MEDIUM_CACHED),
		               into) < 0)
			return false;
	return true;
}

static void drop_others(struct edit *edit, struct page *page, const struct extent *range,
                        const struct choice *choice)
{
	for (uint32_t i = extents_from(page, range->first);
	     i < page->extent_count && page->extents[i].first < extent_end(range); i++) {
		struct extent *extent = &page->extents[i];

		if (copies_on(extent, choice) < choice->count ||
		    extent->place_count == choice->count)
			continue;
		edit_touch(edit, page);
		for (uint32_t j = extent->place_count; j-- > 0;)
			if (!choice_has(choice, extent->places[j].osd))
				extent_drop_place(extent, j);
		assert(extent->place_count >= choice->count); /* invariant 11 */
	}
}

/* Reading from a copy that stays spares a disk that is being drained. */
static uint32_t first_to_read(const struct extent *extent, const struct choice *choice)
{
	for (uint32_t i = 0; i < extent->place_count; i++)
		if (choice_has(choice, extent->places[i].osd))
			return i;
	return 0;
}

static void move_extent(struct edit *edit, struct page *page, const struct extent *extent,
                        const struct choice *choice, struct repair_counts *counts)
{
	struct pool *pool = edit->pool;
	AUTO_FREE uint8_t *bytes = mem_alloc(extent->length);
	struct fetched fetched = { .bytes = bytes };
	const bool lacking = copies_on(extent, choice) < choice->count;

	if (lacking || !verify_copies(edit->txn, page, extent, choice, &fetched)) {
		(void)transaction_fetch(edit->txn, page->key, extent, first_to_read(extent, choice),
		                        &fetched);
		counts->newly_damaged += mark_damage(edit, page, extent, fetched.done);
		if (!lacking)
			return;
	}
	for (uint32_t i = 0; i < choice->count; i++)
		if (!extent_place(extent, choice->osds[i]))
			counts->moved_bytes += append_blocks(edit, page, extent, bytes,
			                                     fetched.done, choice->osds[i]);
	if (choice->count == pool_copies(pool, edit->head->policy))
		drop_others(edit, page, extent, choice);
}

void repair_move(struct edit *edit, struct page *page, const struct choice *choice,
                 struct repair_counts *counts)
{
	const uint32_t copies = pool_copies(edit->pool, edit->head->policy);

	for (struct extent extent = { 0 }; next_extent(page, &extent);)
		if (extent.place_count &&
		    (copies_on(&extent, choice) < choice->count ||
		     (choice->count == copies && extent.place_count > copies)))
			move_extent(edit, page, &extent, choice, counts);
}

void repair_page(struct edit *edit, struct page *page, enum allocation_goal goal,
                 struct repair_counts *counts)
{
	struct pool *pool = edit->pool;
	const struct pool_policy policy = edit->head->policy;
	const uint32_t copies = pool_copies(pool, policy);

	if (page->extent_count &&
	    (goal != ALLOCATE_KEEP || !object_is_well_placed(pool, page, copies))) {
		const struct choice choice = edit_allocate(edit, page, goal, 0);

		repair_move(edit, page, &choice, counts);
	}
	counts->left_pages += !object_has_copies(pool, page, copies);
	/* It may lose a holder that it had to spare, without being saved. */
	replicate_note_width(pool, policy);
	/* Saving the row again also brings its flags up to date. */
	if (page->deleted || page_lags(pool, page, policy) || page_is_damaged(page) ||
	    !object_is_well_placed(pool, page, copies))
		edit_touch(edit, page);
}

void repair_complete_epoch(struct edit *edit, struct page *page, struct repair_counts *counts)
{
	const struct pool *pool = edit->pool;
	const struct pool_policy policy = edit->head->policy;

	repair_page(edit, page, ALLOCATE_KEEP, counts);
	for (struct extent extent = { 0 }; next_extent(page, &extent);) {
		if (extent.version != page->version || !extent.place_count ||
		    extent_survivors(pool, &extent).staying_domains.count >=
		            MIN(pool_copies(pool, policy), pool->members->writable_domains))
			continue;

		const struct choice choice =
		        edit_allocate(edit, page, ALLOCATE_WRITE,
		                      segment_record_cost(RECORD_DATA, extent.length));

		if (copies_on(&extent, &choice) < choice.count)
			move_extent(edit, page, &extent, &choice, counts);
	}
}

/* Reads every copy, pieces the best together, and writes to each OSD the blocks that it had wrong.
 */
static void verify_extent(struct edit *edit, struct page *page, const struct extent *extent,
                          struct repair_counts *counts)
{
	struct pool *pool = edit->pool;
	AUTO_FREE uint8_t *bytes = mem_alloc(extent->length);
	AUTO_FREE struct fetched *copies = MEM_NEW(struct fetched, extent->place_count);
	struct fetched best = { .bytes = bytes };
	bool all_good = true;

	for (uint32_t i = 0; i < extent->place_count; i++) {
		copies[i].bytes = bytes;
		if (!disk_serves(pool_disk(pool, extent->places[i].osd)))
			continue;
		all_good &= fetch_copy(pool, page->key.file, extent, i,
		                       transaction_reading(edit->txn, extent->places[i],
		                                           extent->length, MEDIUM_DIRECT),
		                       &copies[i]) == 0;
		counts->checked_bytes += extent->length;
		for (uint32_t j = 0; j < pieces_in(extent->length); j++)
			best.done[j] |= copies[i].done[j];
	}
	if (all_good && !extent->damaged)
		return;
	fetch_remainder(pool, page->key.file, extent, &best);
	counts->newly_damaged += mark_damage(edit, page, extent, best.done);

	for (uint32_t i = 0; i < extent->place_count; i++) {
		bool *bad = copies[i].done;

		if (!disk_serves(pool_disk(pool, extent->places[i].osd)))
			continue;
		for (uint32_t j = 0; j < pieces_in(extent->length); j++)
			bad[j] = best.done[j] && !bad[j];
		if (!memchr(bad, true, pieces_in(extent->length)))
			continue;

		const uint64_t moved =
		        append_blocks(edit, page, extent, bytes, bad, extent->places[i].osd);

		counts->moved_bytes += moved;
		counts->repaired_copies += moved > 0;
		counts->left_pages += moved == 0;
	}
}

void repair_verify(struct edit *edit, struct page *page, struct repair_counts *counts)
{
	AUTO_WRITER struct writer body = { 0 };

	for (struct extent extent = { 0 }; next_extent(page, &extent);)
		if (extent.place_count)
			verify_extent(edit, page, &extent, counts);
	for (uint32_t i = 0; i < page->holder_count; i++) {
		struct holder *holder = &page->holders[i];
		struct disk *disk = pool_disk(edit->pool, holder->osd);
		const struct osd_extent record = { holder->at, page->record_length, page->key.file,
			                           page->version };

		if (!holder->current || !disk_serves(disk) || !record.length)
			continue;
		counts->checked_bytes += record.length;
		if (fetch_page_record(disk, &record,
		                      transaction_reading(edit->txn,
		                                          (struct place){ holder->osd, holder->at },
		                                          record.length, MEDIUM_DIRECT),
		                      &body) == 0)
			continue;
		edit_touch(edit, page);
		page_retire(page, holder);
		counts->repaired_copies++;
	}
}

bool repair_evacuate(struct edit *edit, struct page *page, place_test *doomed, void *context)
{
	bool complete = true;

	for (uint32_t i = 0; i < page->extent_count; i++)
		if (page->extents[i].cached_tag && doomed(context, page->extents[i].cached))
			edit_drop_cached(edit, page);
	for (struct extent extent = { 0 }; next_extent(page, &extent);) {
		AUTO_FREE uint8_t *bytes = NULL;
		struct fetched fetched;

		for (uint32_t i = 0; i < extent.place_count; i++) {
			if (!doomed(context, extent.places[i]))
				continue;
			if (!bytes) {
				fetched.bytes = bytes = mem_alloc(extent.length);
				(void)transaction_fetch(edit->txn, page->key, &extent, i, &fetched);
			}
			complete &= append_blocks(edit, page, &extent, bytes, fetched.done,
			                          extent.places[i].osd) == extent.length;
		}
	}
	for (uint32_t i = 0; i < page->holder_count; i++) {
		struct holder *holder = &page->holders[i];

		if (holder->current && doomed(context, (struct place){ holder->osd, holder->at })) {
			edit_touch(edit, page);
			complete &= replicate_again(edit->txn, page, holder);
		}
	}
	return complete;
}
