#include "pool/epoch/transaction.h"

#include "pool/format/records.h"
#include "pool/members/capacity.h"
#include "util/sorter.h"

/* How long background work may hold the writer's lock: at all, and while someone waits for it. */
#define LONGEST_HOLD_NS (400 * NS_PER_MS)
#define CONTESTED_HOLD_NS (20 * NS_PER_MS)

struct account {
	struct place place;
	int64_t bytes;
};

void transaction_init(struct pool *pool, struct transaction *txn, uint64_t epoch)
{
	assert(writer_lock_is_held(pool));
	txn->pool = pool;
	txn->epoch = epoch;
	txn->copies = txn->copies ? txn->copies : pool_default_copies(pool);
	txn->totals = pool->epochs->totals;
	txn->accounts = g_array_new(false, false, sizeof(struct account));
	txn->begun_ns = pool_now_ns(pool);
	FOR_DISKS (pool, disk) {
		assert(!disk->appended); /* no other transaction is open */
		osd_set_lifetime(disk->osd, txn->lifetime);
	}
}

void transaction_release(struct transaction *txn)
{
	g_array_unref(txn->accounts);
	sorter_free(txn->spread);
	writer_free(&txn->scratch);
	read_ahead_free(txn->read_ahead);
	FOR_DISKS (txn->pool, disk) {
		disk->appended = 0;
		osd_set_lifetime(disk->osd, LIFETIME_AWAITED);
	}
}

bool transaction_should_end(const struct transaction *txn)
{
	const int64_t spent_ns = pool_now_ns(txn->pool) - txn->begun_ns;

	return spent_ns > LONGEST_HOLD_NS ||
	       (spent_ns > CONTESTED_HOLD_NS && writer_lock_is_wanted(txn->pool));
}

uint32_t transaction_fewest_copies(const struct transaction *txn, uint32_t copies)
{
	return txn->lenient ? 1 : MAX(1, MIN(copies, txn->pool->members->writable_domains));
}

struct osd_reading transaction_reading(struct transaction *txn, struct place place, uint32_t length,
                                       enum medium_caching caching)
{
	const struct pool *pool = txn->pool;
	struct osd_address *last =
	        per_disk(pool, pool->reads->last_places, pool_disk(pool, place.osd));
	const bool near = place.at.segment == last->segment &&
	                  MAX(place.at.offset, last->offset) - MIN(place.at.offset, last->offset) <=
	                          IOSCHED_SMALL_READ_BYTES;

	*last = place.at;
	if (!txn->in_order || !near || length > IOSCHED_SMALL_READ_BYTES)
		return (struct osd_reading){ caching, txn->lifetime, NULL };
	if (!txn->read_ahead)
		txn->read_ahead = read_ahead_new(pool->env);
	return (struct osd_reading){ caching, txn->lifetime, txn->read_ahead };
}

int transaction_fetch(struct transaction *txn, struct page_key key, const struct extent *extent,
                      uint32_t first, struct fetched *into)
{
	if (!extent->place_count)
		return -EIO;
	assert(first < extent->place_count);
	return fetch_extent(
	        txn->pool, key, extent, first,
	        transaction_reading(txn, extent->places[first], extent->length, MEDIUM_CACHED),
	        into);
}

bool transaction_append(struct transaction *txn, struct disk *disk, struct record *record,
                        const uint8_t *const *pieces, struct osd_address *at)
{
	struct pool *pool = txn->pool;
	const bool is_commit = record->type == RECORD_COMMIT;

	assert(txn->kind != TRANSACTION_REPLAY && pool->options.mode == POOL_READ_WRITE);
	assert(disk_serves(disk)); /* invariants 2 and 9 */
	if (!is_commit && !space_can_append(disk, txn->reserve,
	                                    segment_record_cost(record->type, record->length)))
		return false;
	record->term = config_term(pool->config)->id;
	record->epoch = txn->epoch;
	record->flags |= txn->record_flags;
	if (!osd_append(disk->osd, record, pieces, is_commit ? RESERVE_CLEANING : txn->reserve, at))
		return false;
	pool->epochs->newest = MAX(pool->epochs->newest, txn->epoch);
	txn->appended_bytes += record_bytes(record->length);
	disk->appended++;
	return true;
}

bool transaction_append_bytes(struct transaction *txn, struct disk *disk, struct record *record,
                              const uint8_t *bytes, struct osd_address *at)
{
	const uint8_t *pieces[RECORD_MAX_PIECES];

	split_into_pieces(bytes, record->length, pieces);
	return transaction_append(txn, disk, record, pieces, at);
}

void transaction_account(struct transaction *txn, struct place place, int64_t bytes)
{
	const struct account account = { place, bytes };

	osd_add_live(pool_disk(txn->pool, place.osd)->osd, place.at.segment, bytes);
	/* A rebuild is one replay, and this list would grow with the pool (invariant 13). If a
	 * replay fails, the next one starts from fresh tables. */
	if (txn->kind != TRANSACTION_REPLAY)
		g_array_append_val(txn->accounts, account);
}

void transaction_undo_accounts(struct transaction *txn)
{
	assert(txn->kind != TRANSACTION_REPLAY);
	for (uint32_t i = 0; i < txn->accounts->len; i++) {
		const struct account *account = &g_array_index(txn->accounts, struct account, i);

		osd_add_live(pool_disk(txn->pool, account->place.osd)->osd,
		             account->place.at.segment, -account->bytes);
	}
}
