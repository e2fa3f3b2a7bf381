#include "mds/txn.h"

#include "mds/batch.h"
#include "mds/inode.h"
#include "mds/references.h"
#include "util/memory.h"

#include <errno.h>

#define QUIET_NS (200 * NS_PER_MS)
#define MAX_OPEN_NS (5 * NS_PER_S)
#define RETRY_NS (2 * NS_PER_S)
/* Far enough below the pool's limit for any one operation, and a bound on the inodes held. */
#define MAX_FILES (POOL_MAX_BATCH_FILES / 4)
/* Even the fullest pool takes this much in longer names. */
#define MOST_OVERDRAFT_BYTES UINT32_C(16384)
/* While mds_step runs, nothing is sooner, so nobody wakes it. */
#define STEPPING INT64_MIN

void txn_start(struct mds *mds)
{
	mds->open = &mds->txns[0];
	mds->numbers.open = 1;
	mds->batch_limit = pool_space(mds->pool, 0).batch_limit;
	mds->last_change_ns = env_steady_ns(mds->env) - QUIET_NS;
	mds->step_due_ns = POOL_NEVER;
}

static void txn_request_step(struct mds *mds, int64_t due_ns)
{
	if (due_ns >= mds->step_due_ns)
		return;
	mds->step_due_ns = due_ns;
	if (mds->wake)
		mds->wake(mds->wake_context);
}

/* Deltas */

static bool txn_is_full(const struct mds *mds)
{
	const struct mds_txn *open = mds->open;

	/* The arena also holds what was written and dropped again, which costs no room. */
	return open->deltas.length >= MAX_FILES ||
	       (open->deltas.length && MAX(open->cost, open->arena.used_bytes) >= mds->batch_limit);
}

static void set_cost(struct mds_txn *txn, struct delta *delta, uint8_t copies, uint64_t cost)
{
	txn->cost += cost - delta->cost;
	txn->cost_by_copies[delta->copies] -= delta->cost;
	txn->cost_by_copies[copies] += cost;
	delta->copies = copies;
	delta->cost = cost;
}

static void free_delta(struct mds *mds, struct mds_txn *txn, struct delta *delta)
{
	struct inode *inode = delta->inode;

	if (inode->open == delta)
		inode->open = NULL;
	else
		inode->sealed = NULL;
	set_cost(txn, delta, 0, 0);
	g_queue_unlink(&txn->deltas, &delta->node);
	dirty_free(delta->data);
	if (delta->spills)
		g_array_free(delta->spills, true);
	free(delta);
	inode_release(mds, inode);
}

uint64_t txn_head_cost(const struct inode *inode)
{
	const uint32_t links = MIN(inode->link_count, FILE_PAGE_HEAD_LINKS);
	const size_t name_bytes = MIN(inode->name_bytes, links * POOL_MAX_NAME_BYTES);

	return pool_page_cost(file_page_head_bound(&inode->page) + links * FILE_PAGE_LINK_BYTES +
	                      (uint32_t)name_bytes);
}

uint64_t txn_spill_cost(void)
{
	return pool_page_cost(
	        MAX(FILE_PAGE_XATTR_CHUNK_BYTES,
	            FILE_PAGE_SPILL_LINKS * (FILE_PAGE_LINK_BYTES + POOL_MAX_NAME_BYTES)));
}

struct delta *txn_dirty(struct mds *mds, struct inode *inode)
{
	struct delta *delta = inode->open;

	if (!delta) {
		if (mds->open->deltas.length == 0)
			mds->first_change_ns = mds->last_change_ns;
		delta = inode->open = MEM_NEW(struct delta, 1);
		delta->inode = inode;
		delta->node.data = delta;
		g_queue_push_tail_link(&mds->open->deltas, &delta->node);
		inode_hold(mds, inode);
	}
	set_cost(mds->open, delta, inode->policy.copies,
	         txn_head_cost(inode) + dirty_cost(delta->data) + delta->overhead);
	txn_request_step(mds,
	                 mds->last_change_ns + (txn_is_full(mds) && !mds->sealed ? 0 : QUIET_NS));
	return delta;
}

void txn_dirty_spill(struct mds *mds, struct inode *inode, uint32_t index)
{
	struct delta *delta = txn_dirty(mds, inode);

	if (!delta->spills)
		delta->spills = g_array_new(false, false, sizeof(uint32_t));

	guint at = delta->spills->len;

	while (at && g_array_index(delta->spills, uint32_t, at - 1) > index)
		at--;
	if (at && g_array_index(delta->spills, uint32_t, at - 1) == index)
		return;
	g_array_insert_val(delta->spills, at, index);
	delta->overhead += txn_spill_cost();
	txn_dirty(mds, inode);
}

void txn_delete(struct mds *mds, struct inode *inode)
{
	struct delta *delta = txn_dirty(mds, inode);
	const uint64_t tombstones =
	        file_page_xattr_chunks(inode->page.xattr_bytes) +
	        MIN(inode->page.blocks, inode->page.size / POOL_BLOCK_BYTES / POOL_OBJECT_BLOCKS);

	if (delta->created) {
		free_delta(mds, mds->open, delta);
		return;
	}
	g_clear_pointer(&delta->data, dirty_free);
	delta->overhead = tombstones * pool_page_cost(0);
	txn_dirty(mds, inode);
}

/* Commits */

static void seal(struct mds *mds)
{
	struct mds_txn *txn = mds->open;

	batch_build(mds, txn);
	for (GList *node = txn->deltas.head; node; node = node->next) {
		struct delta *delta = node->data;

		delta->inode->sealed = delta;
		delta->inode->open = NULL;
	}
	mds->sealed = txn;
	mds->open = &mds->txns[txn == mds->txns];
	mds->numbers.open++;
	mds->retry_ns = INT64_MIN;
}

static void txn_clear(struct mds *mds, struct mds_txn *txn)
{
	while (txn->deltas.head)
		free_delta(mds, txn, txn->deltas.head->data);
	g_clear_pointer(&txn->changes, free);
	arena_empty(&txn->arena);
}

/* Waits. There is a sealed epoch, and nobody is committing it. */
static int commit(struct mds *mds, bool awaited)
{
	struct mds_txn *txn = mds->sealed;

	mds->committing = true;
	txn->batch.awaited = awaited;
	mds_unlock(mds);

	const int result = pool_commit(mds->pool, &txn->batch);
	const uint64_t batch_limit = pool_space(mds->pool, 0).batch_limit;
	const int64_t now_ns = env_steady_ns(mds->env);

	mds_lock(mds);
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
	/* The pool has to be asked for its work again, but not once for every fsync. */
	txn_request_step(mds, now_ns + (result == 0 && txn_is_full(mds) ? 0 : QUIET_NS));
	return result;
}

/* Waits until this epoch is durable. Those who want the same one share its commit. */
static int commit_through(struct mds *mds, uint64_t number, bool awaited)
{
	while (mds->numbers.durable < number) {
		if (mds->committing)
			mds_wait(mds);
		else if (mds->sealed)
			TRY(commit(mds, awaited));
		else if (mds->open->deltas.length)
			seal(mds);
		else
			break;
	}
	return 0;
}

static int commit_all(struct mds *mds, bool awaited)
{
	return commit_through(mds, mds->numbers.open - (mds->open->deltas.length == 0), awaited);
}

int commit_sync(struct mds *mds)
{
	return commit_all(mds, false);
}

void txn_free(struct mds *mds)
{
	for (size_t i = 0; i < G_N_ELEMENTS(mds->txns); i++) {
		txn_clear(mds, &mds->txns[i]);
		arena_free(&mds->txns[i].arena);
	}
}

/* Admission */

int admit_change(struct mds *mds)
{
	for (;;) {
		if (!pool_writable(mds->pool))
			return -EROFS;
		mds->last_change_ns = env_steady_ns(mds->env);
		if (!txn_is_full(mds))
			return 0;
		if (mds->sealed) {
			TRY(commit_through(mds, mds->numbers.open - 1, false));
		} else {
			seal(mds);
			txn_request_step(mds, mds->last_change_ns);
		}
	}
}

/* Files with other numbers of copies draw on the same disks, so what they take counts here as the
 * same fraction of the room. */
uint64_t admit_room(const struct mds *mds, uint8_t copies, const struct pool_space *space)
{
	double promised = 0;

	for (uint8_t other = 0; other <= POOL_MAX_COPIES; other++) {
		double cost = (double)(mds->txns[0].cost_by_copies[other] +
		                       mds->txns[1].cost_by_copies[other]);

		if (cost > 0 && other != copies)
			cost *= (double)space->room_bytes /
			        MAX(cost, (double)pool_space(mds->pool, other).room_bytes);
		promised += cost;
	}
	return promised < (double)space->room_bytes ? space->room_bytes - (uint64_t)promised : 0;
}

int admit_growth(struct mds *mds, uint8_t copies, uint64_t cost)
{
	for (bool committed = false;; committed = true) {
		TRY(admit_change(mds));

		const struct pool_space space = pool_space(mds->pool, copies);

		if (cost <= admit_room(mds, copies, &space))
			return 0;
		/* What is waiting may free room, and costs less than was promised for it. */
		if ((!mds->sealed && mds->open->deltas.length == 0) ||
		    (committed && cost > space.room_bytes))
			return -ENOSPC;
		TRY(commit_all(mds, false));
	}
}

int admit_slight_growth(struct mds *mds, uint32_t bytes)
{
	TRY(admit_change(mds));
	if (!pool_space(mds->pool, 0).overdrawn)
		mds->overdraft_bytes = 0;
	else if (mds->overdraft_bytes < MOST_OVERDRAFT_BYTES)
		mds->overdraft_bytes += bytes;
	else
		return admit_growth(mds, 0, pool_page_cost(bytes));
	return 0;
}

/* The public calls */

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

static int64_t commit_due_ns(const struct mds *mds)
{
	if (mds->committing)
		return POOL_NEVER; /* whoever commits asks for a step afterwards */
	if (mds->sealed)
		return MAX(mds->retry_ns, 0);
	if (mds->open->deltas.length == 0)
		return POOL_NEVER;
	if (txn_is_full(mds))
		return mds->last_change_ns;
	return MIN(mds->last_change_ns + QUIET_NS, mds->first_change_ns + MAX_OPEN_NS);
}

/* Returns how many epochs are durable. */
static uint64_t commit_if_due(struct mds *mds)
{
	LOCK_SCOPE(mds);

	mds->step_due_ns = STEPPING;
	if (commit_due_ns(mds) <= env_steady_ns(mds->env)) {
		if (!mds->sealed)
			seal(mds);
		/* A batch that fails is logged and kept. */
		(void)commit(mds, false);
	}
	if (mds->reclaim_owed && !mds->sealed && pool_writable(mds->pool)) {
		mds->reclaim_owed = false;
		if (references_reclaim(mds) < 0)
			mds->reclaim_owed = true;
	}
	return mds->numbers.durable;
}

/* Once changes have stopped for a moment, the memory that they used goes back. */
static int64_t release_if_quiet(struct mds *mds, int64_t now_ns)
{
	if (mds->sealed || mds->open->deltas.length)
		return POOL_NEVER;
	if (now_ns < mds->last_change_ns + QUIET_NS)
		return mds->last_change_ns + QUIET_NS;
	for (size_t i = 0; i < G_N_ELEMENTS(mds->txns); i++)
		arena_free(&mds->txns[i].arena);
	return POOL_NEVER;
}

int64_t mds_step(struct mds *mds)
{
	const uint64_t durable = commit_if_due(mds);
	int64_t due_ns = pool_step(mds->pool);
	LOCK_SCOPE(mds);
	const int64_t now_ns = env_steady_ns(mds->env);
	const int64_t release_ns = release_if_quiet(mds, now_ns);
	const int64_t commit_ns = commit_due_ns(mds);

	if (mds->numbers.durable != durable)
		due_ns = MIN(due_ns, now_ns + QUIET_NS);
	mds->cache_grew = true; /* the `cache` setting may have shrunk */
	mds->step_due_ns = MIN(due_ns, MIN(release_ns, commit_ns));
	return mds->step_due_ns;
}
