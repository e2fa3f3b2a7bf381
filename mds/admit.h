/* Admission: every operation that changes something passes through here first.
 *
 * It bounds memory (invariant 13). When the open transaction is full it is sealed, and if the one
 * before it is not yet durable, the writer waits for that commit.
 *
 * It also reserves space (invariant 12). A write is stored long after it has returned, when it is
 * too late to give ENOSPC. So each operation states the most that it can cost, and is admitted only
 * if that fits beside what the two transactions in memory have been promised.
 *
 * Admission waits. It holds good only until the lock is next released. */
#pragma once

#include "mds/txn.h"

/* For an operation that needs no new space, such as a deletion. Fails with EROFS, or with the error
 * of a commit that it had to wait for. */
int admit_change(struct mds *mds);
/* Also requires room for `cost` bytes with that many copies, or gives ENOSPC. */
int admit_growth(struct mds *mds, uint8_t copies, uint64_t cost);
/* For a rename to a longer name. That should work on a full pool, but not without end. */
int admit_slight_growth(struct mds *mds, uint32_t bytes);

/* The room that is not promised yet. This does not wait. */
uint64_t admit_room(const struct mds *mds, uint8_t copies, const struct pool_space *space);
