#include "mds/txn.h"

#include "mds/inode.h"
#include "util/memory.h"

#include <string.h>

/* This bounds the inodes that a transaction holds. It is far enough below the pool's limit that the
 * operation which fills it cannot pass that. */
#define MAX_FILES (POOL_MAX_BATCH_FILES / 4)

void txn_start(struct mds *mds)
{
	mds->open = &mds->txns[0];
	mds->numbers.open = 1;
	mds->batch_limit = pool_space(mds->pool, 0).batch_limit;
	mds->last_change_ns = env_steady_ns(mds->env) - TXN_QUIET_NS;
	mds->step_due_ns = POOL_NEVER;
}

void txn_request_step(struct mds *mds, int64_t due_ns)
{
	assert(mutex_is_held(&mds->lock));
	if (due_ns >= mds->step_due_ns)
		return;
	mds->step_due_ns = due_ns;
	if (mds->wake)
		mds->wake(mds->wake_context);
}

/* Deltas */

bool txn_is_full(const struct mds *mds)
{
	const struct mds_txn *open = mds->open;

	/* Data that was written and then truncated costs no space, but still fills the arena. */
	return open->deltas.length >= MAX_FILES ||
	       (open->deltas.length && MAX(open->cost, open->arena.used_bytes) >= mds->batch_limit);
}

static void set_cost(struct mds_txn *txn, struct delta *delta, uint8_t copies, uint64_t cost)
{
	assert(copies <= POOL_MAX_COPIES);
	assert(txn->cost >= delta->cost && txn->cost_by_copies[delta->copies] >= delta->cost);
	txn->cost += cost - delta->cost;
	txn->cost_by_copies[delta->copies] -= delta->cost;
	txn->cost_by_copies[copies] += cost;
	delta->copies = copies;
	delta->cost = cost;
}

static void free_delta(struct mds *mds, struct mds_txn *txn, struct delta *delta)
{
	struct inode *inode = delta->inode;

	assert(delta == (txn == mds->open ? inode->open : inode->sealed));
	if (inode->open == delta)
		inode->open = NULL;
	else
		inode->sealed = NULL;
	set_cost(txn, delta, 0, 0);
	g_queue_unlink(&txn->deltas, &delta->node);
	dirty_free(delta->data);
	g_clear_pointer(&delta->spills, g_array_unref);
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

	assert(mutex_is_held(&mds->lock));
	assert(mds->admitted); /* invariants 3, 12 and 13 */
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
	txn_request_step(mds, mds->last_change_ns +
	                              (txn_is_full(mds) && !mds->sealed ? 0 : TXN_QUIET_NS));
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

void txn_clear(struct mds *mds, struct mds_txn *txn)
{
	assert(mutex_is_held(&mds->lock));
	assert(!mds->committing);
	while (txn->deltas.head)
		free_delta(mds, txn, txn->deltas.head->data);
	assert(txn->cost == 0);
	g_clear_pointer(&txn->changes, free);
	txn->arena.used_bytes = 0;
}

void txn_free(struct mds *mds)
{
	for (size_t i = 0; i < G_N_ELEMENTS(mds->txns); i++) {
		txn_clear(mds, &mds->txns[i]);
		arena_free(&mds->txns[i].arena);
	}
}

/* Inodes and their links */

struct inode *txn_create_inode(struct mds *mds, uint64_t id, struct file_page *page,
                               struct pool_policy policy)
{
	struct inode *inode = inode_insert(mds, id, page, policy);

	txn_dirty(mds, inode)->created = true;
	inode_release(mds, inode);
	return inode;
}

void txn_delete_inode(struct mds *mds, struct inode *inode)
{
	assert(!inode->deleted && inode->id != MDS_ROOT);
	inode_free_links(mds, inode);
	inode->deleted = true;

	struct delta *delta = txn_dirty(mds, inode);
	const uint64_t tombstones =
	        file_page_xattr_chunks(inode->page.xattr_bytes) +
	        MIN(inode->page.blocks, inode->page.size / POOL_BLOCK_BYTES / POOL_OBJECT_BLOCKS);

	/* A file that is made and deleted in one transaction never reaches the pool. */
	if (delta->created) {
		assert(!inode->sealed);
		free_delta(mds, mds->open, delta);
		return;
	}
	g_clear_pointer(&delta->data, dirty_free);
	delta->overhead = tombstones * pool_page_cost(0);
	txn_dirty(mds, inode);
}

static void dirty_link(struct mds *mds, struct inode *inode, uint32_t position)
{
	if (position >= FILE_PAGE_HEAD_LINKS)
		txn_dirty_spill(mds, inode, file_page_spill_of_link(position));
}

void txn_add_link(struct mds *mds, struct inode *inode, uint64_t parent, uint64_t cookie,
                  const char *name)
{
	assert(!inode->deleted && !inode->links_lost);
	assert(inode->link_count == inode->page.link_count && inode->link_count < MDS_MAX_LINKS);
	dirty_link(mds, inode, inode->link_count);
	inode_append_link(mds, inode,
	                  &(struct pool_link){ .parent = parent,
	                                       .cookie = cookie,
	                                       .name = (const uint8_t *)name,
	                                       .name_length = (uint32_t)strlen(name) });
	inode->page.link_count = inode->link_count;
	txn_dirty(mds, inode);
}

void txn_remove_link(struct mds *mds, struct link *link)
{
	struct inode *inode = link->inode;

	assert(!inode->links_lost && inode->link_count == inode->page.link_count);
	/* The last link moves into the gap, so its spill changes too. */
	dirty_link(mds, inode, link->position);
	dirty_link(mds, inode, inode->link_count - 1);
	inode_free_link(mds, link);
	inode->page.link_count = inode->link_count;
	txn_dirty(mds, inode);
}

void txn_drop_lost_links(struct mds *mds, struct inode *inode)
{
	assert(inode->links_lost && inode->link_count < inode->page.link_count);
	for (uint32_t i = FILE_PAGE_HEAD_LINKS; i < inode->page.link_count;
	     i += FILE_PAGE_SPILL_LINKS)
		dirty_link(mds, inode, i);
	inode->page.link_count = inode->link_count;
	inode->links_lost = false;
}
