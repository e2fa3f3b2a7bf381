#include "pool/epoch/commit.h"

#include "pool/epoch/checkpoint.h"
#include "pool/epoch/edit.h"
#include "pool/format/records.h"
#include "pool/members/capacity.h"
#include "pool/members/failure.h"
#include "pool/recovery/recover.h"
#include "pool/redundancy/space.h"

enum {
	MOST_CATALOG_RETRIES = 2
};

/* The disk to add to an epoch that has too few: one in a new domain, and awake if possible. */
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
			return -ENOROOM;
		osd_flush(disk->osd);
	}
	return chosen->len ? 0 : -ENOROOM;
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
	TRY(checkpoint_save(pool, txn->epoch, &txn->totals));
	FOR_DISKS (pool, disk)
		if (disk->appended && osd_wait(disk->osd) < 0)
			return -EIO;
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

int transaction_run(struct pool *pool, struct transaction plan, transaction_work *work,
                    void *context)
{
	for (uint32_t catalog_retries = 0;;) {
		struct transaction epoch = plan;

		TRY(recover_ready(pool));
		space_plan(pool);
		transaction_init(pool, &epoch, pool->epochs->durable + 1);

		int result = catalog_begin(pool->catalogs->writer);

		if (result == 0)
			result = work(&epoch, context);
		if (result == 0)
			result = make_durable(&epoch);

		if (result < 0)
			roll_back(&epoch);
		transaction_release(&epoch);
		if (result == 0) {
			result = catalog_wants_sync(pool->catalogs->writer)
			                 ? catalog_sync(pool->catalogs->writer)
			                 : 0;
			if (result == -ENOSPC)
				catalog_make_room(pool->catalogs->writer);
			if (result == -EUCLEAN)
				(void)recover_live(pool, "the catalog is damaged");
			return 0;
		}

		const bool dismissed = dismiss_failed_disks(pool) > 0;
		const bool catalog_failed = result == -EUCLEAN || result == -ENOSPC;

		if (result == -ENOSPC)
			catalog_make_room(pool->catalogs->writer);
		if (result == -EUCLEAN)
			TRY(recover_live(pool, "the catalog is damaged"));
		else if (dismissed || pool->epochs->newest > pool->epochs->durable)
			TRY(recover_term(pool, dismissed ? TERM_CHECK : TERM_PLAIN));
		if (!dismissed && (!catalog_failed || catalog_retries++ == MOST_CATALOG_RETRIES))
			return result == -EUCLEAN ? -EIO : result;
	}
}
