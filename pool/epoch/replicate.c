#include "pool/epoch/replicate.h"

#include "pool/epoch/checkpoint.h"
#include "pool/format/extent.h"
#include "pool/members/capacity.h"
#include "pool/redundancy/allocator.h"

void replicate_note_width(struct pool *pool, struct pool_policy policy)
{
	if (pool->members->writable_osds > pool_copies(pool, policy))
		return;
	pool->checkpoint->fewest_writable =
	        MIN(pool->checkpoint->fewest_writable, pool->members->writable_osds);
	pool->backlog->fewest_writable =
	        MIN(pool->backlog->fewest_writable, pool->members->writable_osds);
}

static void add_data_holders(struct page *page)
{
	for (uint32_t i = 0; i < page->extent_count; i++)
		for (uint32_t j = 0; j < page->extents[i].place_count; j++)
			(void)page_add_holder(page, page->extents[i].places[j].osd);
}

static void add_holders(struct transaction *txn, struct page *page, struct pool_policy policy,
                        uint32_t cost)
{
	const struct pool *pool = txn->pool;
	struct choice choice = { 0 };

	for (uint32_t i = 0; i < page->holder_count; i++) {
		const struct disk *disk = pool_disk(pool, page->holders[i].osd);

		if (disk_is_writable(pool, disk) &&
		    (page->holders[i].current || space_can_append(disk, txn->reserve, cost)))
			choice_offer(pool, &choice, disk);
	}
	allocate_page(pool, page, policy, cost, txn->reserve, &choice);
	for (uint32_t i = 0; i < choice.count; i++)
		(void)page_add_holder(page, choice.osds[i]);
}

static void encode(struct transaction *txn, struct page *page)
{
	struct writer *body = &txn->scratch;

	body->length = 0;
	page_put_record(page, body);
	page->record_length = (uint32_t)body->length;
}

/* Follows encode. */
static void write_to(struct transaction *txn, const struct page *page, struct holder *holder)
{
	const struct writer *body = &txn->scratch;
	struct disk *disk = pool_disk(txn->pool, holder->osd);
	struct record record = {
		.type = page->deleted ? RECORD_TOMBSTONE : RECORD_PAGE,
		.rank = page_rank(page->key.number),
		.length = (uint32_t)body->length,
		.version = page->version,
		.file = page->key.file,
		.index = page_index(page->key.number),
	};

	if (!holder->current && disk_serves(disk))
		holder->current =
		        transaction_append_bytes(txn, disk, &record, body->bytes, &holder->at);
}

/* Writes to OSDs that the epoch touches anyway, and to as few others as invariant 2 allows. Returns
 * the number of domains that have the page. */
static uint32_t write_holders(struct transaction *txn, struct page *page, uint32_t copies)
{
	const struct pool *pool = txn->pool;
	const bool awaited = txn->kind == TRANSACTION_AWAITED;
	struct choice have = { 0 };

	for (uint32_t round = 0; round < 2; round++) {
		for (uint32_t i = 0; i < page->holder_count; i++) {
			struct holder *holder = &page->holders[i];
			const struct disk *disk = pool_disk(pool, holder->osd);
			const bool needed = round && have.count < copies &&
			                    !choice_has_domain(pool, &have, disk->domain);

			if (!awaited || disk->appended || needed)
				write_to(txn, page, holder);
			if (holder->current && disk_serves(disk))
				choice_offer(pool, &have, disk);
		}
	}
	return have.count;
}

int replicate_page(struct transaction *txn, struct page *page, struct pool_policy policy)
{
	assert(page->touched);

	struct pool *pool = txn->pool;
	const uint32_t copies = pool_copies(pool, policy);

	add_data_holders(page);
	if (txn->kind == TRANSACTION_REPLAY)
		return 0;
	encode(txn, page);
	add_holders(txn, page, policy, segment_record_cost(RECORD_PAGE, page->record_length));

	const uint32_t domains = write_holders(txn, page, MAX(copies, txn->copies));

	return !page->changed || domains >= transaction_fewest_copies(txn, copies)
	               ? 0
	               : OUTCOME_NO_ROOM;
}

bool replicate_again(struct transaction *txn, struct page *page, struct holder *holder)
{
	assert(page->touched && holder->current);

	struct holder fresh = *holder;

	encode(txn, page);
	page_retire(page, &fresh);
	write_to(txn, page, &fresh);
	if (fresh.current)
		*holder = fresh;
	return fresh.current;
}

uint32_t replicate_flags(struct pool *pool, const struct page *page, struct pool_policy policy)
{
	const uint32_t copies = pool_copies(pool, policy);
	const bool well_placed = object_is_well_placed(pool, page, copies);
	const bool lags = page_lags(pool, page, policy);

	replicate_note_width(pool, policy);
	if (lags && pool->backlog->lag_since_ns == POOL_NEVER)
		pool->backlog->lag_since_ns = pool_now_ns(pool);
	pool->backlog->repair_due |= !well_placed && copies <= pool->members->writable_domains;
	return (lags ? CATALOG_LAGGING : 0U) |
	       (!well_placed || page_is_damaged(page) ? CATALOG_FLAWED : 0U) |
	       (extents_cached_bytes(page, ANY_OSD) ? CATALOG_CACHED : 0U);
}
