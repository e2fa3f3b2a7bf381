#include "pool/background/stretch.h"

#include "pool/background/cleaner.h"
#include "pool/epoch/commit.h"
#include "pool/redundancy/space.h"
#include "util/units.h"

#define STRETCH_BYTES (8 * MIB)

int stretch_run(struct pool *pool, enum osd_reserve reserve, struct page_cursor *cursor,
                struct sweep *sweep)
{
	const uint64_t most = MIN(STRETCH_BYTES, space_batch_limit(pool));
	/* A stretch that moves data may end with one whole object. */
	const uint64_t overshoot = reserve == RESERVE_DATA ? POOL_OBJECT_BLOCKS * PIECE_STRIDE : 0;
	struct transaction txn = { TRANSACTION_BACKGROUND, reserve, LIFETIME_BACKGROUND,
		                   .in_order = true };
	struct page_cursor moved = *cursor;
	struct page_key first = cursor->key;
	struct reader unused;

	/* A walk that has nothing to visit must not clean, which would wake the disks (invariant
	 * 8). */
	if (pool->catalogs->writer &&
	    catalog_next_page(pool->catalogs->writer, sweep->flag, &first, &unused) == -ENOENT) {
		sweep->ended = true;
		*cursor = (struct page_cursor){ 0 };
		return 0;
	}
	sweep->budget_bytes = sweep->budget_bytes ? MIN(sweep->budget_bytes, most) : most;
	TRY(cleaner_make_room(pool, most + overshoot));
	TRY(transaction_begin(pool, &txn));
	TRY(transaction_commit(&txn, sweep_stretch(&txn, &moved, sweep)));
	*cursor = moved;
	pool->backlog->garbage |= sweep->counts.moved_bytes > 0;
	sweep_report_damage(pool, sweep);
	return 0;
}

int stretch_run_quietly(struct pool *pool, enum osd_reserve reserve, struct page_cursor *cursor,
                        struct sweep *sweep)
{
	const struct backlog before = *pool->backlog;
	const int result = stretch_run(pool, reserve, cursor, sweep);

	pool->backlog->lag_since_ns = before.lag_since_ns;
	pool->backlog->repair_due = before.repair_due;
	pool->backlog->space_freed = before.space_freed;
	return result;
}
