/* Beginning and committing a transaction:
 *
 *     struct transaction txn = { TRANSACTION_FULL, .reserve = RESERVE_NAMES };
 *
 *     TRY(transaction_begin(pool, &txn));
 *     return transaction_commit(&txn, do_the_work(&txn));
 *
 * To commit, each OSD that has records of the epoch gets a commit record, and they are all
 * flushed at once. When every flush has returned, the epoch is durable, and the catalog's
 * changes are committed.
 *
 * When a write or a flush fails, it is never tried again on that OSD: the kernel may have
 * dropped the dirty pages, so that a second flush would succeed with the data gone (invariant
 * 2). The transaction is rolled back, and reports OUTCOME_OSD_FAILED. pool/retry.c then takes
 * the OSD out of service, starts a term that makes the epoch void, and runs the operation again
 * on the OSDs that are left. The program that called fsync only waits longer. */
#pragma once

#include "pool/epoch/transaction.h"

/* Whether a transaction could begin. EROFS if the pool is read-only, EIO if it has no catalog, and
 * OUTCOME_CATALOG_DAMAGED if that has been deleted or condemned. */
int transaction_ready(struct pool *pool);

/* Unless this fails, transaction_commit must follow. */
int transaction_begin(struct pool *pool, struct transaction *txn);
/* `result` is that of the work. If it is 0, this makes the epoch durable. Otherwise, or if that
 * fails, nothing of the epoch counts, and this returns an outcome (pool/core/outcome.h) or an
 * errno. */
int transaction_commit(struct transaction *txn, int result);

/* Makes the catalog durable, between transactions. It may report trouble with the catalog. */
int sync_catalog(struct pool *pool);
