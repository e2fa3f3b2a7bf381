/* Makes transactions durable.
 *
 *	open --commit_seal--> sealed --> committing --success--> durable, and freed
 *	                        ^------------'failure
 *
 * Sealing encodes the open transaction as a batch for the pool, and opens the next one. The batch
 * is committed without the lock, by whichever thread needs it first, so programs go on writing
 * meanwhile. Threads that need the same transaction wait for that thread: this is group commit.
 *
 * Programs have been told that their writes succeeded, so a transaction whose commit fails is never
 * dropped. It stays sealed and is tried again, and no later one can overtake it (invariant 3). */
#pragma once

#include "mds/txn.h"

/* The open transaction must have changes, and none may be sealed. */
void commit_seal(struct mds *mds);

/* These wait until the transaction with this number, or every change so far, is durable. `awaited`
 * tells the pool that an fsync is waiting, so that it puts off what it can. */
int commit_through(struct mds *mds, uint64_t number, bool awaited);
int commit_all(struct mds *mds, bool awaited);

/* When the background should next commit, or POOL_NEVER. */
int64_t commit_due_ns(const struct mds *mds);
/* Waits. Commits one transaction if that time has come. */
void commit_if_due(struct mds *mds);
