/* Turns an epoch's deltas into the batch that the pool commits. The rules of mds/core.h hold. */
#pragma once

#include "mds/core.h"

/* Pages are copied into the epoch's arena, so the inodes may go on changing afterwards. */
void batch_build(struct mds *mds, struct mds_txn *txn);
