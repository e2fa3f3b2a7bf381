/* Records changes in the open transaction, and keeps count of the space that they will need.
 *
 * An operation changes the cached inode in place and calls txn_dirty, which gives the inode a delta
 * in the open transaction. Nothing here waits or fails: the operation has been admitted already
 * (mds/admit.h). mds/commit.h takes the transaction on from here. */
#pragma once

#include "mds/core.h"

/* A transaction is committed once no change has come for this long. */
#define TXN_QUIET_NS (200 * NS_PER_MS)

void txn_start(struct mds *mds);
/* Drops whatever is not committed. */
void txn_free(struct mds *mds);
/* Frees a transaction's deltas and releases their inodes. Its arena keeps its memory. */
void txn_clear(struct mds *mds, struct mds_txn *txn);

/* Whether the open transaction must be sealed before it takes another operation. */
bool txn_is_full(const struct mds *mds);
/* Wakes the caller of mds_step, unless it is due by then anyway. */
void txn_request_step(struct mds *mds, int64_t due_ns);

/* Upper bounds on the pool's space that it takes to write this inode's head, or any one spill. */
uint64_t txn_head_cost(const struct inode *inode);
uint64_t txn_spill_cost(void);

/* Adds the inode to the open transaction. Call it again after the inode's head or data has grown,
 * so that the cost is brought up to date. */
struct delta *txn_dirty(struct mds *mds, struct inode *inode);
void txn_dirty_spill(struct mds *mds, struct inode *inode, uint32_t index);

/* Takes over `page`. The new inode has no links. */
struct inode *txn_create_inode(struct mds *mds, uint64_t id, struct file_page *page,
                               struct pool_policy policy);
/* Drops the file, its data and whatever links are left. This may free `inode`. */
void txn_delete_inode(struct mds *mds, struct inode *inode);

/* These change only the file's own page. mds/entry.h keeps the directory's in step. */
void txn_add_link(struct mds *mds, struct inode *inode, uint64_t parent, uint64_t cookie,
                  const char *name);
void txn_remove_link(struct mds *mds, struct link *link);
/* For fsck: gives up the links whose spills cannot be read. */
void txn_drop_lost_links(struct mds *mds, struct inode *inode);
