#include "pool/retry.h"

#include "pool/background/cleaner.h"
#include "pool/background/tasks.h"
#include "pool/epoch/commit.h"
#include "pool/members/failure.h"
#include "pool/recovery/recover.h"
#include "pool/recovery/rejoin.h"

enum {
	/* Each OSD can fail only once, but a catalog can go on failing. */
	MOST_CATALOG_RETRIES = 2
};

static int end_trouble(struct pool *pool, int outcome)
{
	const uint32_t dismissed = outcome_is_trouble(outcome) ? dismiss_failed_disks(pool) : 0;

	assert(dismissed || outcome != OUTCOME_OSD_FAILED);
	/* A rebuild ends in a term of its own. */
	if (dismissed && outcome != OUTCOME_CATALOG_DAMAGED && !pool->catalogs->damage)
		outcome = term_start(pool, TERM_CHECK);
	else if (outcome != OUTCOME_CATALOG_DAMAGED)
		outcome = 0;
	if (outcome == OUTCOME_CATALOG_DAMAGED || pool->catalogs->damage)
		return pool_recover(pool, CATALOG_IS_DAMAGED);
	return outcome;
}

int retry(struct pool *pool, pool_operation *operation, void *context)
{
	assert(writer_lock_is_held(pool));
	for (uint32_t catalog_retries = 0;;) {
		const int result = operation(pool, context);
		/* One that succeeded may have condemned the catalog on its way. */
		const int ended = end_trouble(pool, result);

		if (!outcome_is_trouble(result))
			return result;
		TRY(ended);
		if (result != OUTCOME_OSD_FAILED && catalog_retries++ == MOST_CATALOG_RETRIES)
			return result == OUTCOME_CATALOG_FULL ? -ENOSPC : -EIO;
	}
}

static int check_ready(struct pool *pool, G_GNUC_UNUSED void *context)
{
	return transaction_ready(pool);
}

int retry_until_ready(struct pool *pool)
{
	return retry(pool, check_ready, NULL);
}

static int start_term(struct pool *pool, void *flags)
{
	return term_start(pool, *(const enum term_flag *)flags);
}

int retry_term(struct pool *pool, enum term_flag flags)
{
	return retry(pool, start_term, &flags);
}

/* After a rebuild, an OSD that was away may have heads of files that were deleted meanwhile, and
 * whose tombstones are long cleaned. Once it is in service, a head on it counts unless a tombstone
 * says otherwise. So the tombstones that the rebuild made for them are written first (invariant 5).
 */
static int readmit(struct pool *pool, G_GNUC_UNUSED void *context)
{
	bool waiting = false;

	FOR_DISKS (pool, disk)
		waiting |= disk->state == DISK_RETURNING;
	if (!waiting || !pool->epochs->writable)
		return 0;
	TRY(complete_pages_now(pool, NULL));
	rejoin_all(pool);
	return term_start(pool, TERM_CHECK);
}

/* What follows a recovery and needs transactions of its own. The pool works even if they fail. */
static void resume(struct pool *pool, GArray *to_complete)
{
	scheduler_restart(pool);
	cleaner_restart(pool->cleaner);
	(void)retry(pool, readmit, NULL);
	/* Recovery has tried this already, but on a full OSD it finds room only once the cleaner
	 * runs. */
	if (to_complete->len && pool->epochs->writable)
		(void)retry(pool, complete_epoch_now, to_complete);
}

int pool_recover(struct pool *pool, const char *damage)
{
	g_autoptr(GArray) to_complete = g_array_new(false, false, sizeof(struct page_key));

	if (damage)
		(void)catalog_condemn(pool, damage);
	TRY(recover_live(pool, to_complete));
	resume(pool, to_complete);
	return 0;
}

int pool_recover_at_open(struct pool *pool, struct error *error)
{
	g_autoptr(GArray) to_complete = g_array_new(false, false, sizeof(struct page_key));

	TRY(recover_at_open(pool, to_complete, error));
	resume(pool, to_complete);
	return 0;
}

int explain_refusal(const struct pool *pool, int result, struct error *error)
{
	assert(!outcome_is_trouble(result));
	if (result == -EROFS && pool->options.mode != POOL_READ_WRITE)
		return error_set(error, EROFS, "the pool is mounted read-only; unmount it first");
	if (result == -EROFS)
		return error_set(error, EROFS,
		                 "the pool is read-only, since some data has no copy on the OSDs "
		                 "present. Reconnect them, or give them up with osdfs remove "
		                 "--force; to see the files hit, run: osdfs status %s",
		                 pool->directory);
	if (result == OUTCOME_NO_ROOM)
		result = -ENOSPC;
	return result < 0 ? error_set(error, -result, "the pool cannot be written: %s",
	                              strerror(-result))
	                  : 0;
}
