/* Gathers changes into epochs, promises space for them, and commits them. The rules of mds/core.h
 * hold.
 *
 * The open epoch takes changes. Sealing makes it an immutable batch and opens the next; the batch
 * is committed without the mutex, and stays sealed until that succeeds. */
#pragma once

#include "mds/core.h"

void txn_start(struct mds *mds);
/* Drops whatever is not committed. */
void txn_free(struct mds *mds);

/* Waits until the open epoch can take one more operation. EROFS, or the error of a commit that it
 * had to wait for. */
int admit_change(struct mds *mds);
/* Also waits until there is room for `cost` with that many copies, or gives ENOSPC (invariant 12).
 */
int admit_growth(struct mds *mds, uint8_t copies, uint64_t cost);
/* For what adds a little to a page and should work on a full pool, but not without end. */
int admit_slight_growth(struct mds *mds, uint32_t bytes);
/* The room that is not promised yet. */
uint64_t admit_room(const struct mds *mds, uint8_t copies, const struct pool_space *space);

/* The most that a change of this inode's head, or of one spill, costs. */
uint64_t txn_head_cost(const struct inode *inode);
uint64_t txn_spill_cost(void);

/* Makes the inode part of the open epoch. Call it again after its head or data has grown. */
struct delta *txn_dirty(struct mds *mds, struct inode *inode);
void txn_dirty_spill(struct mds *mds, struct inode *inode, uint32_t index);
/* For txn_delete_inode. */
void txn_delete(struct mds *mds, struct inode *inode);

/* Waits until every change so far is durable. */
int commit_sync(struct mds *mds);
