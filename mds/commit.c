#include "mds/commit.h"

#include "mds/batch.h"
#include "mds/lock.h"

#define MAX_OPEN_NS (5 * NS_PER_S)
#define RETRY_NS (2 * NS_PER_S)

void commit_seal(struct mds *mds)
{
	struct mds_txn *txn = mds->open;

	assert(mutex_is_held(&mds->lock));
	assert(!mds->sealed && !mds->committing);
	assert(mds->numbers.open == mds->numbers.durable + 1);
	assert(txn->deltas.length > 0 && txn->deltas.length <= POOL_MAX_BATCH_FILES);
	batch_build(mds, txn);
	for (GList *node = txn->deltas.head; node; node = node->next) {
		struct delta *delta = node->data;

		assert(delta->inode->open == delta && !delta->inode->sealed);
		delta->inode->sealed = delta;
		delta->inode->open = NULL;
	}
	mds->sealed = txn;
	mds->open = &mds->txns[txn == mds->txns];
	assert(mds->open->deltas.length == 0 && mds->open->arena.used_bytes == 0);
	mds->numbers.open++;
	mds->retry_ns = INT64_MIN;
}

/* Waits. Makes one attempt at the sealed transaction. */
static int commit(struct mds *mds, bool awaited)
{
	struct mds_txn *txn = mds->sealed;

	assert(txn && !mds->committing);
	mds->committing = true;
	txn->batch.awaited = awaited;
	mds_unlock(mds);

	const int result = pool_commit(mds->pool, &txn->batch);
	const uint64_t batch_limit = pool_space(mds->pool, 0).batch_limit;
	const int64_t now_ns = env_steady_ns(mds->env);

	mds_lock(mds);
	assert(mds->sealed == txn && mds->numbers.open == mds->numbers.durable + 2);
	mds->committing = false;
	mds->batch_limit = batch_limit;
	if (result == 0) {
		txn_clear(mds, txn);
		mds->sealed = NULL;
		mds->numbers.durable++;
		mds->cache_grew = true;
	} else {
		mds->retry_ns = now_ns + RETRY_NS;
	}
	pthread_cond_broadcast(&mds->progress);
	/* A commit may give the pool background work. Asking for that after a delay saves waking
	 * the worker for every fsync. */
	txn_request_step(mds, now_ns + (result == 0 && txn_is_full(mds) ? 0 : TXN_QUIET_NS));
	return result;
}

int commit_through(struct mds *mds, uint64_t number, bool awaited)
{
	assert(mutex_is_held(&mds->lock));
	assert(number <= mds->numbers.open);
	while (mds->numbers.durable < number) {
		if (mds->committing)
			mds_wait(mds);
		else if (mds->sealed)
			TRY(commit(mds, awaited));
		else if (mds->open->deltas.length)
			commit_seal(mds);
		else
			break; /* Its only file was deleted again while we waited. */
	}
	return 0;
}

int commit_all(struct mds *mds, bool awaited)
{
	return commit_through(mds, mds->numbers.open - (mds->open->deltas.length == 0), awaited);
}

int mds_sync(struct mds *mds)
{
	LOCK_SCOPE(mds);

	return commit_all(mds, true);
}

int mds_fsync(struct mds *mds, uint64_t file)
{
	LOCK_SCOPE(mds);
	const struct inode *inode = inode_cached(mds, file);

	if (!inode || (!inode->open && !inode->sealed))
		return 0;
	return commit_through(mds, mds->numbers.open - !inode->open, true);
}

struct mds_txn_numbers mds_txn_numbers(struct mds *mds)
{
	LOCK_SCOPE(mds);

	return mds->numbers;
}

int64_t commit_due_ns(const struct mds *mds)
{
	assert(mutex_is_held(&mds->lock));
	if (mds->committing)
		return POOL_NEVER; /* That thread asks for a step afterwards. */
	if (mds->sealed)
		return MAX(mds->retry_ns, 0);
	if (mds->open->deltas.length == 0)
		return POOL_NEVER;
	if (txn_is_full(mds))
		return mds->last_change_ns;
	return MIN(mds->last_change_ns + TXN_QUIET_NS, mds->first_change_ns + MAX_OPEN_NS);
}

void commit_if_due(struct mds *mds)
{
	if (commit_due_ns(mds) > env_steady_ns(mds->env))
		return;
	if (!mds->sealed)
		commit_seal(mds);
	/* The pool logs a failure, and the transaction stays sealed for another try. */
	(void)commit(mds, false);
}
