/* The one loop that recovers and retries. Everything that writes, from a commit to a step of a
 * task, is an *operation* run through it, with the writer's lock held.
 *
 * Code below this never repairs the pool under its own caller. When a write or a flush fails, or
 * the catalog proves bad, it takes back what it was doing and reports the trouble
 * (pool/core/outcome.h). The loop deals with the cause, and runs the operation again from its
 * start:
 *
 *     an OSD has failed    it is dismissed, and a new term records that and voids the failed epoch
 *     the catalog is bad   it is rebuilt from the OSDs (invariant 1)
 *     its disk is full     the file that kept space for this is freed; try again
 *
 * So no program sees a disk fail, unless that leaves some data with no copy in reach. Then the
 * pool turns read-only, and the operation fails with EROFS. */
#pragma once

#include "pool/epoch/term.h"

typedef int pool_operation(struct pool *pool, void *context);

/* Returns the operation's result, which is then no trouble, or why the trouble could not be ended.
 */
int retry(struct pool *pool, pool_operation *operation, void *context);
/* Two common operations: transaction_ready and term_start. */
int retry_until_ready(struct pool *pool);
int retry_term(struct pool *pool, enum term_flag flags);

/* A recovery, with all that must follow it. With `damage`, which is for the log, the catalog is
 * rebuilt. Without, it is caught up, as when an OSD returns. After EIO there is none, until
 * pool_step makes one. */
int pool_recover(struct pool *pool, const char *damage);
int pool_recover_at_open(struct pool *pool, struct error *error);

/* Turns the result of a call that changes the pool into a message for its owner. */
int explain_refusal(const struct pool *pool, int result, struct error *error);
