/* What an epoch leaves to be done after it is durable.
 *
 * Pages have more copies than data (invariants 6 and 7). To wake every OSD that is to have one
 * would make an fsync slow, so it writes only as many as data has. The others are owed, and the
 * catalog flags the page as *lagging*. A page is *narrow* if the pool had no OSD for its extra
 * copy. That has no flag, since in a small pool every page would have it for ever. One walk serves
 * both kinds. */
#include "pool/background/stretch.h"
#include "pool/background/tasks.h"
#include "pool/epoch/checkpoint.h"
#include "pool/epoch/commit.h"
#include "pool/epoch/replicate.h"
#include "pool/epoch/term.h"

/* How long after the last batch the pool counts as quiet. */
#define SETTLE_NS (250 * NS_PER_MS)
/* The bound of invariant 8. */
#define MOST_LAG_NS (5 * NS_PER_S)

/* Saving a page writes it to the holders that lack it, and brings its flag up to date. */
static void complete_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	replicate_note_width(edit->pool, edit->head->policy);
	if (sweep->flag == CATALOG_LAGGING || page_lags(edit->pool, page, edit->head->policy))
		edit_touch(edit, page);
}

static int complete_stretch(struct pool *pool, enum catalog_flag flag, struct page_cursor *cursor)
{
	return stretch_run_quietly(pool, RESERVE_NAMES, cursor,
	                           &(struct sweep){ complete_page, .flag = flag });
}

static int64_t lagging_due_ns(struct pool *pool, void *cursor)
{
	const struct backlog *backlog = pool->backlog;

	if (cursor_has_begun(cursor))
		return 0;
	if (backlog->lag_since_ns == POOL_NEVER)
		return POOL_NEVER;
	return MIN(backlog->committed_ns + SETTLE_NS, backlog->lag_since_ns + MOST_LAG_NS);
}

static int complete_lagging(struct pool *pool, void *cursor)
{
	if (!cursor_has_begun(cursor))
		pool->backlog->lag_since_ns = POOL_NEVER;

	const int result = complete_stretch(pool, CATALOG_LAGGING, cursor);

	if (result < 0)
		pool->backlog->lag_since_ns = pool_now_ns(pool);
	return result;
}

const struct task lagging_pages_task = { lagging_due_ns, complete_lagging,
	                                 .state_bytes = sizeof(struct page_cursor) };

int complete_pages_now(struct pool *pool, G_GNUC_UNUSED void *unused)
{
	struct page_cursor cursor = { 0 };

	do
		TRY(complete_lagging(pool, &cursor));
	while (cursor_has_begun(&cursor));
	return 0;
}

static int64_t narrow_due_ns(struct pool *pool, G_GNUC_UNUSED void *cursor)
{
	return pool->checkpoint->fewest_writable < pool->members->writable_osds ? 0 : POOL_NEVER;
}

/* The stored count is raised only at the end, so a walk that is cut short is made again. */
static int complete_narrow(struct pool *pool, void *cursor)
{
	if (!cursor_has_begun(cursor))
		pool->backlog->fewest_writable = ENOUGH_WRITABLE;
	TRY(complete_stretch(pool, CATALOG_ANY, cursor));
	if (!cursor_has_begun(cursor))
		pool->checkpoint->fewest_writable = pool->backlog->fewest_writable;
	return 0;
}

const struct task narrow_pages_task = { narrow_due_ns, complete_narrow,
	                                .state_bytes = sizeof(struct page_cursor) };

static int64_t confirm_due_ns(struct pool *pool, G_GNUC_UNUSED void *state)
{
	return pool->backlog->unconfirmed ? pool->backlog->committed_ns + SETTLE_NS : POOL_NEVER;
}

/* Recovery cannot tell a last epoch that was torn by a crash from one whose records have rotted
 * since, and may discard it. An empty epoch after it proves that it was durable. So a pool writes
 * one before it idles; or, if its logs are full, a term, which proves as much. */
static int confirm(struct pool *pool, G_GNUC_UNUSED void *state)
{
	struct transaction txn = { TRANSACTION_FULL, .reserve = RESERVE_NAMES };

	TRY(transaction_begin(pool, &txn));

	const int result = transaction_commit(&txn, 0);

	return result == OUTCOME_NO_ROOM ? term_next(pool) : result;
}

const struct task confirm_task = { .due_ns = confirm_due_ns, .run = confirm };
