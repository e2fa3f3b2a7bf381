#include "pool/epoch/term.h"

#include "pool/epoch/checkpoint.h"
#include "pool/members/failure.h"
#include "pool/members/weights.h"
#include "pool/redundancy/health.h"

int term_write_state(struct pool *pool, struct disk *disk, bool closed)
{
	assert(writer_lock_is_held(pool) && disk_serves(disk));

	AUTO_WRITER struct writer state = { 0 };

	disk->marks.confirmed = pool->epochs->durable;
	disk->marks.closed = closed;
	disk->marks.totals = pool->epochs->totals;
	disk->marks.lead = closed ? (struct segment_id){ 0 } : osd_tail(disk->osd);
	state_put(&disk->marks, pool->config, &state);
	TRY(osd_write_state(disk->osd, state.bytes, state.length));
	member_of(pool, disk)->seen_epoch = disk->counted_epoch = pool->epochs->durable;
	disk->checkpoint_due = true;
	return 0;
}

int term_write_states(struct pool *pool, bool closed)
{
	(void)collect_read_errors(pool);
	weights_sample(pool);
	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			(void)term_write_state(pool, disk, closed);
	if (any_write_failed(pool))
		return OUTCOME_OSD_FAILED;
	(void)checkpoint_commit(pool);
	return 0;
}

/* Decides whether the pool may be written. It may not while an OSD that is away has the only copy
 * of anything: changes made without knowing what is on it could not be squared with it when it
 * returns. */
static int check_reach(struct pool *pool, enum term_flag flags)
{
	const bool serving = any_disk_serves(pool);

	if (pool->epochs->superseded) {
		if (atomic_exchange(&pool->epochs->writable, false))
			pool_event(pool, LEVEL_ERROR, "read-only", NULL,
			           "the pool is now read-only: another writer has opened it. "
			           "Unmount it here");
		return -EROFS;
	}

	bool within = false;
	const int result = serving ? health_all_in_reach(pool, &within) : 0;

	if (pool->epochs->writable && !within && result == 0)
		pool_event(pool, LEVEL_ERROR, "read-only", NULL,
		           "the pool is now read-only: some data has no copy on the OSDs that are "
		           "left. Reconnect them, or run: osdfs status");
	pool->epochs->writable = within;
	TRY(result);
	return within || (serving && flags & TERM_ANYWAY) ? 0 : -EROFS;
}

static void open_term(struct pool *pool, bool was_writable)
{
	/* An OSD that is away may hold one epoch that nobody else has seen, so that number is
	 * skipped. */
	const struct term term = { env_random(pool->env), pool->epochs->newest + 2, TERM_OPEN,
		                   false };
	bool cut = pool->epochs->newest > pool->epochs->durable;

	FOR_DISKS (pool, disk) {
		struct member *member = member_of(pool, disk);

		if (member->state != MEMBER_OUT || member->left_epoch != pool->epochs->durable)
			continue;
		cut = true;
		/* Nothing has been written since it left, so it has missed nothing yet. This term
		 * may raise the others' `cleaned` marks. A rebuild would take that for cleaning in
		 * its absence, and files that only it has for deleted ones. */
		if (!was_writable)
			member->left_epoch = term.first;
	}
	config_add_term(pool->config, pool->epochs->durable, cut, term);
	pool->epochs->durable = pool->epochs->newest = term.first;
	if (!pool->epochs->first)
		pool->epochs->first = term.first;
}

static void write_term(struct pool *pool, bool was_writable)
{
	assert(writer_lock_is_held(pool) && pool->options.mode == POOL_READ_WRITE);
	assert(!pool->epochs->superseded); /* invariant 10 */
	open_term(pool, was_writable);
	(void)collect_read_errors(pool);
	weights_sample(pool);
	FOR_DISKS (pool, disk) {
		if (!disk_serves(disk))
			continue;
		/* A catalog follows a log from the tail that it knows. Where a log starts afresh,
		 * no older catalog could find it, so the `cleaned` mark turns those away. */
		if (osd_tail(disk->osd).number == SEGMENT_NONE || disk->restarted) {
			osd_choose_tail(disk->osd);
			disk->marks.cleaned = pool->epochs->durable;
		}
		if (term_write_state(pool, disk, false) == 0)
			disk->restarted = false;
	}
}

/* Every OSD in service has the term. */
static void enter_term(struct pool *pool)
{
	pool->backlog->unconfirmed = false;
	pool->epochs->revision++;
	/* If this fails the catalog is merely behind, and the next transaction finds out why. */
	if (!catalog_in_transaction(pool->catalogs->writer))
		(void)checkpoint_commit(pool);
}

int term_start(struct pool *pool, enum term_flag flags)
{
	const bool was_writable = pool->epochs->writable;

	if (!pool->catalogs->writer)
		return -EIO;
	do {
		if (flags & TERM_CHECK || !pool->epochs->writable || pool->epochs->superseded)
			TRY(check_reach(pool, flags));
		write_term(pool, was_writable);
		flags |= TERM_CHECK;
	} while (dismiss_failed_disks(pool));
	enter_term(pool);
	return 0;
}

int term_next(struct pool *pool)
{
	assert(pool->epochs->writable);
	write_term(pool, true);
	if (any_write_failed(pool))
		return OUTCOME_OSD_FAILED;
	enter_term(pool);
	return 0;
}
