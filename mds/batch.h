/* Encodes a transaction's deltas as the batch that the pool commits. */
#pragma once

#include "mds/core.h"

/* Pages are copied into the transaction's arena, so the inodes may go on changing afterwards. */
void batch_build(struct mds *mds, struct mds_txn *txn);
