#include "pool/epoch/commit.h"

#include "pool/epoch/checkpoint.h"
#include "pool/epoch/edit.h"
#include "pool/epoch/term.h"
#include "pool/format/records.h"
#include "pool/members/capacity.h"
#include "pool/members/failure.h"
#include "pool/redundancy/space.h"

/* The disk to add to an epoch that has too few: one in a new domain, and then the one written last,
 * which is likeliest to be awake. */
static struct disk *next_commit_holder(const struct pool *pool, const GPtrArray *chosen)
{
	struct disk *best = NULL;
	bool best_is_apart = false;

	FOR_DISKS (pool, disk) {
		bool apart = true;
		bool taken = false;

		for (uint32_t i = 0; i < chosen->len; i++) {
			taken |= chosen->pdata[i] == disk;
			apart &= ((const struct disk *)chosen->pdata[i])->domain != disk->domain;
		}
		if (taken || !disk_serves(disk) ||
		    osd_room(disk->osd, RESERVE_NAMES) < COMMIT_ROOM_BYTES)
			continue;
		if (!best || apart > best_is_apart ||
		    (apart == best_is_apart && disk->counted_epoch > best->counted_epoch)) {
			best = disk;
			best_is_apart = apart;
		}
	}
	return best;
}

/* Even an epoch with little in it goes to as many OSDs as data does. Else the loss of one could
 * leave the catalog newer than all that remain, and the pool would not open (invariant 1). */
static int append_commit_records(struct transaction *txn)
{
	struct pool *pool = txn->pool;
	const uint32_t fewest = txn->copies + (txn->kind != TRANSACTION_AWAITED);
	g_autoptr(GPtrArray) chosen = g_ptr_array_new();

	FOR_DISKS (pool, disk)
		if (disk->appended)
			g_ptr_array_add(chosen, disk);
	for (struct disk *disk; chosen->len < fewest && (disk = next_commit_holder(pool, chosen));)
		g_ptr_array_add(chosen, disk);

	struct commit commit = { txn->totals, txn->new_pages, txn->new_blocks,
		                 .share_count = MIN(chosen->len, POOL_MAX_OSDS) };

	for (uint32_t i = 0; i < commit.share_count; i++) {
		const struct disk *disk = chosen->pdata[i];

		commit.shares[i] = (struct commit_share){ disk->number, disk->appended + 1 };
	}
	txn->scratch.length = 0;
	commit_put(&commit, &txn->scratch);
	for (uint32_t i = 0; i < chosen->len; i++) {
		struct disk *disk = chosen->pdata[i];
		struct record record = { .type = RECORD_COMMIT,
			                 .length = (uint32_t)txn->scratch.length };
		struct osd_address at;

		if (!transaction_append_bytes(txn, disk, &record, txn->scratch.bytes, &at))
			return OUTCOME_NO_ROOM;
		osd_flush(disk->osd);
	}
	return chosen->len ? 0 : OUTCOME_NO_ROOM;
}

/* The catalog's part is done while the OSDs flush, and is committed only once they all have. So the
 * catalog is never ahead of the disks, and needs no flush of its own. */
static int make_durable(struct transaction *txn)
{
	struct pool *pool = txn->pool;

	TRY(edit_spread(txn));
	if (txn->kind == TRANSACTION_BACKGROUND && !txn->appended_bytes)
		txn->epoch = pool->epochs->durable; /* it changed only the catalog (invariant 8) */
	else
		TRY(append_commit_records(txn));
	assert(txn->appended_bytes ||
	       pool->epochs->newest == pool->epochs->durable); /* invariant 8 */
	TRY(checkpoint_save(pool, txn->epoch, &txn->totals));
	FOR_DISKS (pool, disk)
		if (disk->appended && osd_wait(disk->osd) < 0)
			return OUTCOME_OSD_FAILED;
	TRY(catalog_commit(pool->catalogs->writer));

	checkpoint_saved(pool, txn->epoch);
	if (txn->epoch != pool->epochs->durable)
		pool->backlog->unconfirmed = txn->new_pages > 0;
	pool->epochs->durable = txn->epoch;
	pool->epochs->totals = txn->totals;
	assert(pool->epochs->durable == pool->epochs->newest);
	return 0;
}

static void roll_back(struct transaction *txn)
{
	catalog_rollback(txn->pool->catalogs->writer);
	transaction_undo_accounts(txn);
	/* The next checkpoint will record the tails of these logs, so they must be on the disks. */
	FOR_DISKS (txn->pool, disk)
		if (disk->appended)
			osd_flush(disk->osd);
}

static int outcome_of(struct pool *pool, int catalog_result)
{
	if (catalog_result == -EUCLEAN)
		return catalog_condemn(pool, CATALOG_IS_DAMAGED);
	if (catalog_result != -ENOSPC)
		return catalog_result;
	catalog_make_room(pool->catalogs->writer);
	return OUTCOME_CATALOG_FULL;
}

int sync_catalog(struct pool *pool)
{
	if (pool->catalogs->damage)
		return OUTCOME_CATALOG_DAMAGED;
	return outcome_of(pool, catalog_sync(pool->catalogs->writer));
}

int transaction_ready(struct pool *pool)
{
	if (!pool->catalogs->writer)
		return -EIO;
	if (!pool->epochs->writable)
		return -EROFS;
	if (pool->catalogs->damage || catalog_is_gone(pool->catalogs->writer))
		return catalog_condemn(pool, "the catalog has been deleted");
	return 0;
}

int transaction_begin(struct pool *pool, struct transaction *txn)
{
	TRY(transaction_ready(pool));
	/* Recovery takes any record of an epoch as proof that the one before it is durable. */
	assert(pool->epochs->durable == pool->epochs->newest);
	space_plan(pool);
	transaction_init(pool, txn, pool->epochs->durable + 1);

	const int result = catalog_begin(pool->catalogs->writer);

	return result < 0 ? transaction_commit(txn, result) : 0;
}

int transaction_commit(struct transaction *txn, int result)
{
	struct pool *pool = txn->pool;

	assert(writer_lock_is_held(pool) && result <= 0);
	if (result == 0)
		result = make_durable(txn);
	if (result < 0)
		roll_back(txn);
	transaction_release(txn);
	if (result == 0) {
		/* The epoch is durable whatever this finds. Damage is noted, and is dealt with
		 * next. */
		if (catalog_wants_sync(pool->catalogs->writer))
			(void)sync_catalog(pool);
		return 0;
	}

	result = outcome_of(pool, result);
	if (result == OUTCOME_CATALOG_DAMAGED)
		return result;
	if (any_write_failed(pool))
		return OUTCOME_OSD_FAILED;
	/* What was appended must be made void, or a recovery could let it stand after all. In the
	 * two cases above, the term that follows the dismissal or the rebuild does that. */
	if (pool->epochs->newest > pool->epochs->durable)
		TRY(term_next(pool));
	return result;
}
