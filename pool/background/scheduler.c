#include "pool/background/scheduler.h"

#include "pool/background/cleaner.h"
#include "pool/background/jobs.h"
#include "pool/background/sweep.h"
#include "pool/core/lock.h"
#include "pool/epoch/commit.h"
#include "pool/epoch/replicate.h"
#include "pool/members/failure.h"
#include "pool/published.h"
#include "pool/recovery/recover.h"
#include "pool/recovery/rejoin.h"
#include "pool/redundancy/health.h"
#include "pool/redundancy/space.h"
#include "pool/tuning/cached_copies.h"
#include "pool/tuning/hotspots.h"
#include "pool/tuning/locality.h"

/* How long after the last batch the pool counts as quiet: for vouching, and for tidying. */
#define SETTLE_NS (250 * NS_PER_MS)
#define TIDY_NS (1 * NS_PER_S)
/* The bound of invariant 8. */
#define MOST_LAG_NS (5 * NS_PER_S)
#define MEND_PAUSE_NS (1 * NS_PER_S)
#define RETRY_NS (5 * NS_PER_S)
/* How long a chore gives way to more urgent ones. */
#define PATIENCE_NS (1 * NS_PER_S)

enum {
	SUSPECTS_AT_ONCE = 8
};

void chores_restart(struct pool *pool)
{
	const int64_t now_ns = pool_now_ns(pool);

	*pool->backlog = (struct backlog){ .committed_ns = now_ns,
		                           .lag_since_ns = now_ns,
		                           .repair_due = true,
		                           .garbage = true,
		                           .cache_check_due = true };
}

/* Pages that a walk could not put right are flagged again; that must not call for another walk. Nor
 * must the room that the walk has cleaned for itself. */
static int sweep_quietly(struct pool *pool, struct sweep *sweep)
{
	const struct backlog before = *pool->backlog;
	const uint64_t generation = pool->catalogs->generation;
	const int result = sweep_run(pool, sweep);

	if (generation == pool->catalogs->generation) {
		pool->backlog->lag_since_ns = before.lag_since_ns;
		pool->backlog->repair_due = before.repair_due;
		pool->backlog->space_freed = before.space_freed;
	}
	return result;
}

static void complete_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	(void)sweep;
	edit_touch(edit, page);
}

static int complete_some(struct pool *pool, struct position *at)
{
	struct sweep sweep = { CATALOG_LAGGING, complete_page, .reserve = RESERVE_NAMES,
		               .at = *at };

	TRY(sweep_quietly(pool, &sweep));
	*at = sweep.at;
	return 0;
}

int chores_complete_pages(struct pool *pool)
{
	struct position at = { 0 };

	pool->backlog->lag_since_ns = POOL_NEVER;
	do {
		const int result = complete_some(pool, &at);

		if (result < 0) {
			pool->backlog->lag_since_ns = pool_now_ns(pool);
			return result;
		}
	} while (at.cursor.file);
	return 0;
}

static int64_t lag_due_ns(struct pool *pool)
{
	const struct backlog *backlog = pool->backlog;

	if (backlog->lag_at.cursor.file)
		return 0;
	if (backlog->lag_since_ns == POOL_NEVER)
		return POOL_NEVER;
	return MIN(backlog->committed_ns + SETTLE_NS, backlog->lag_since_ns + MOST_LAG_NS);
}

static int do_lag(struct pool *pool)
{
	struct position at = pool->backlog->lag_at;

	if (!at.cursor.file)
		pool->backlog->lag_since_ns = POOL_NEVER;

	const int result = complete_some(pool, &at);

	pool->backlog->lag_at = at;
	if (result < 0)
		pool->backlog->lag_since_ns = pool_now_ns(pool);
	return result;
}

/* A page that was written when there was no OSD for its extra copy has no flag (invariant 6). */
static int64_t widen_due_ns(struct pool *pool)
{
	return pool->checkpoint->fewest_writable < pool->members->writable_osds ? 0 : POOL_NEVER;
}

static void widen_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	(void)sweep;
	replicate_note_width(edit->pool, edit->head->policy);
	if (page_lags(edit->pool, page, edit->head->policy))
		edit_touch(edit, page);
}

static int do_widen(struct pool *pool)
{
	struct backlog *backlog = pool->backlog;
	struct sweep sweep = { CATALOG_ANY, widen_page, .reserve = RESERVE_NAMES,
		               .at = backlog->widen_at };

	if (!sweep.at.cursor.file)
		backlog->fewest_writable = ENOUGH_WRITABLE;
	TRY(sweep_quietly(pool, &sweep));
	backlog->widen_at = sweep.at;
	if (sweep.ended)
		pool->checkpoint->fewest_writable = backlog->fewest_writable;
	return 0;
}

int chores_widen_pages(struct pool *pool)
{
	while (widen_due_ns(pool) == 0)
		TRY(do_widen(pool));
	return 0;
}

static int64_t vouch_due_ns(struct pool *pool)
{
	return pool->backlog->unconfirmed ? pool->backlog->committed_ns + SETTLE_NS : POOL_NEVER;
}

static int do_nothing(struct transaction *txn, void *context)
{
	(void)txn;
	(void)context;
	return 0;
}

static int do_vouch(struct pool *pool)
{
	const int result = transaction_run(
	        pool, (struct transaction){ .kind = TRANSACTION_FULL, .reserve = RESERVE_NAMES },
	        do_nothing, NULL);

	return result == -ENOROOM ? recover_term(pool, TERM_PLAIN) : result;
}

static int64_t eviction_due_ns(struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_serves(disk) && disk->failed_reads_in_a_row >= MOST_FAILED_READS)
			return 0;
	return POOL_NEVER;
}

/* An OSD that fails reads stays in service if it has the last copy of anything. Finding that out
 * stops all readers, so it counts as a failure, and is not repeated at once. */
static int do_eviction(struct pool *pool)
{
	FOR_DISKS (pool, disk) {

		if (!disk_serves(disk) || disk->failed_reads_in_a_row < MOST_FAILED_READS)
			continue;
		disk->failed_reads_in_a_row = 0;
		if (pool->members->writable_osds > 1 && health_can_spare(pool, disk)) {
			disk_dismiss(pool, disk, "reading", -EIO);
			return recover_term(pool, TERM_CHECK);
		}
	}
	return -EBUSY;
}

static int64_t repair_due_ns(struct pool *pool)
{
	mutex_lock(&pool->reads->lock);
	const bool any = pool->reads->suspects->len;

	mutex_unlock(&pool->reads->lock);
	return any ? 0 : POOL_NEVER;
}

static void verify_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	edit_drop_cached(edit, page);
	repair_verify(edit, page, &sweep->counts);
}

static int visit_keys(struct transaction *txn, void *context)
{
	struct sweep *sweep = context;

	sweep->counts = (struct repair_counts){ 0 };
	return sweep_keys(txn, sweep->context, sweep);
}

static int do_repair(struct pool *pool)
{
	g_autoptr(GArray) keys = g_array_new(false, false, sizeof(struct page_key));
	struct sweep sweep = { .visit = verify_page, .context = keys };

	mutex_lock(&pool->reads->lock);
	g_array_append_vals(keys, pool->reads->suspects->data,
	                    MIN(pool->reads->suspects->len, SUSPECTS_AT_ONCE));
	g_array_remove_range(pool->reads->suspects, 0, keys->len);
	mutex_unlock(&pool->reads->lock);

	sort_keys(keys);
	TRY(cleaner_make_room(pool, 0));
	TRY(transaction_run(
	        pool,
	        (struct transaction){ .kind = TRANSACTION_BACKGROUND, .reserve = RESERVE_NAMES },
	        visit_keys, &sweep));
	if (sweep.counts.repaired_copies)
		env_log(pool->env, LEVEL_WARNING,
		        "repaired %" G_GUINT64_FORMAT " bad copies from good ones",
		        sweep.counts.repaired_copies);
	sweep_report(pool, &sweep.counts);
	pool->backlog->errors_unsaved = true;
	return 0;
}

int chores_repair_suspects(struct pool *pool)
{
	while (repair_due_ns(pool) == 0)
		TRY(do_repair(pool));
	return 0;
}

static int64_t errors_due_ns(struct pool *pool)
{
	return pool->backlog->errors_unsaved ? pool->backlog->errors_ns : POOL_NEVER;
}

static int do_errors(struct pool *pool)
{
	pool->backlog->errors_unsaved = false;
	pool->backlog->errors_ns = pool_now_ns(pool) + 2 * RETRY_NS;
	return term_write_states(pool, false);
}

static int64_t mend_due_ns(struct pool *pool)
{
	const struct backlog *backlog = pool->backlog;

	/* After a rebuild without an OSD, all that it held is flagged, and is for a heal to take.
	 */
	FOR_DISKS (pool, disk)
		if (disk_is_missed(pool, disk) && !disk->tracked)
			return POOL_NEVER;
	if (backlog->mend_at.cursor.file)
		return 0;
	return backlog->repair_due ? backlog->mend_ns : POOL_NEVER;
}

static void mend_flawed(struct sweep *sweep, struct edit *edit, struct page *page)
{
	repair_page(edit, page, ALLOCATE_KEEP, &sweep->counts);
	edit_touch(edit, page);
}

static void complete_epoch_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	repair_complete_epoch(edit, page, &sweep->counts);
	edit_touch(edit, page);
}

int chores_make_up(struct pool *pool, GArray *keys)
{
	struct sweep sweep = { .visit = complete_epoch_page, .context = keys };

	sort_keys(keys);
	TRY(cleaner_make_room(pool, space_batch_limit(pool)));
	TRY(transaction_run(
	        pool,
	        (struct transaction){ .kind = TRANSACTION_BACKGROUND, .reserve = RESERVE_NAMES },
	        visit_keys, &sweep));
	return chores_complete_pages(pool);
}

/* Work that was long is followed by a long rest. */
static int64_t end_of_rest_ns(const struct pool *pool, int64_t began_ns, int64_t least_ns)
{
	const int64_t now_ns = pool_now_ns(pool);

	return now_ns + least_ns + MIN(4 * (now_ns - began_ns), 60 * NS_PER_S);
}

/* Walks rest in proportion to their length, in case most of what they find cannot be mended. */
static int do_mend(struct pool *pool)
{
	struct backlog *backlog = pool->backlog;
	struct sweep sweep = { CATALOG_FLAWED, mend_flawed, .reserve = RESERVE_DATA,
		               .at = backlog->mend_at };

	if (!sweep.at.cursor.file) {
		backlog->repair_due = false;
		backlog->mend_started_ns = pool_now_ns(pool);
	}

	const int result = sweep_quietly(pool, &sweep);

	backlog->repair_due |= result < 0;
	backlog->mend_at = sweep.at;
	backlog->mend_ns = end_of_rest_ns(pool, backlog->mend_started_ns, MEND_PAUSE_NS);
	return result;
}

static int64_t clean_due_ns(struct pool *pool)
{
	const struct backlog *backlog = pool->backlog;

	if (!backlog->garbage)
		return POOL_NEVER;
	return MIN(backlog->committed_ns, backlog->clean_ns) + TIDY_NS;
}

static int do_clean(struct pool *pool)
{
	struct backlog *backlog = pool->backlog;
	const bool quiet = pool_now_ns(pool) >= backlog->committed_ns + TIDY_NS;

	/* What the cleaner may forget must first be complete everywhere. */
	if (quiet && lag_due_ns(pool) != POOL_NEVER)
		TRY(chores_complete_pages(pool));

	const int freed = cleaner_tidy(pool, quiet);

	TRY(freed);
	if (!freed) {
		backlog->garbage = !quiet;
		backlog->clean_ns = pool_now_ns(pool);
	}
	if (backlog->space_freed && !freed) {
		backlog->space_freed = false;
		backlog->repair_due = true;
		backlog->lag_since_ns = MIN(backlog->lag_since_ns, pool_now_ns(pool));
	}
	return 0;
}

/* In falling urgency. */
static const struct {
	int64_t (*due_ns)(struct pool *pool);
	int (*run)(struct pool *pool);
} backlog[] = {
	{ eviction_due_ns, do_eviction },
	{ lag_due_ns, do_lag },
	{ vouch_due_ns, do_vouch },
	{ repair_due_ns, do_repair },
	{ errors_due_ns, do_errors },
	{ jobs_auto_heal_due_ns, jobs_auto_heal },
	{ extra_evaporation_due_ns, extra_evaporate },
	{ hotspots_due_ns, hotspots_step },
	{ locality_due_ns, locality_step },
	{ jobs_due_ns, jobs_step },
	{ widen_due_ns, do_widen },
	{ mend_due_ns, do_mend },
	{ clean_due_ns, do_clean },
};

/* Runs the most urgent chore that is due, and any other that has waited too long. When commits are
 * slow, some periodic chore is due at every turn, and urgency alone would starve the rest. */
static int64_t run_due_chores(struct pool *pool)
{
	const int64_t now_ns = pool_now_ns(pool);
	int64_t next_ns = POOL_NEVER;

	for (size_t i = 0;
	     i < G_N_ELEMENTS(backlog) && pool->catalogs->writer && pool->epochs->writable; i++) {
		struct chore_times *times = &pool->scheduler->times[i];

		if (next_ns <= now_ns && now_ns < times->offered_ns + PATIENCE_NS)
			continue;

		const int64_t wanted_ns = backlog[i].due_ns(pool);
		const int64_t due_ns = MAX(wanted_ns, times->retry_ns);
		const int64_t began_ns = pool_now_ns(pool);

		next_ns = MIN(next_ns, due_ns);
		if (due_ns <= now_ns && backlog[i].run(pool) < 0)
			times->retry_ns = end_of_rest_ns(pool, began_ns, RETRY_NS);
		times->offered_ns = pool_now_ns(pool);
	}
	return next_ns;
}

static int64_t step(struct pool *pool)
{
	if (pool->catalogs->writer)
		return run_due_chores(pool);

	const int64_t now_ns = pool_now_ns(pool);

	if (now_ns < pool->backlog->recover_ns)
		return pool->backlog->recover_ns;
	if (recover_live(pool, "there is no catalog") < 0)
		pool->backlog->recover_ns = end_of_rest_ns(pool, now_ns, RETRY_NS);
	return now_ns;
}

int64_t pool_step(struct pool *pool)
{
	if (pool->options.mode != POOL_READ_WRITE)
		return POOL_NEVER;
	writer_lock(pool);

	if (rejoin_due_ns(pool) <= pool_now_ns(pool))
		rejoin_probe(pool);

	int64_t next_ns = step(pool);

	next_ns = MIN(next_ns, rejoin_due_ns(pool));
	jobs_check_writable(pool);
	(void)publish_and_unlock(pool, 0);
	return next_ns;
}
