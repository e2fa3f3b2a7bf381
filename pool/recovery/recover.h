/* The one recovery path: from the disks that are present to a catalog that matches them, and a new
 * term. It serves to open a pool, to replace a bad catalog under a live mount, and to take back an
 * OSD that was away. */
#pragma once

#include "pool/epoch/term.h"

/* Errors are pool_open's. */
int recover_at_open(struct pool *pool, struct error *error);

/* While the pool is open; requests wait meanwhile. With a `reason`, the catalog is rebuilt; else it
 * is caught up if it can be. If this fails the pool has no catalog, and pool_step tries again. */
int recover_live(struct pool *pool, const char *reason);

/* Before an epoch: EROFS or EIO if there can be none. Replaces a catalog that has been deleted. */
int recover_ready(struct pool *pool);
/* term_start, going round a catalog that is bad. */
int recover_term(struct pool *pool, enum term_flag flags);

/* Publishes the pool's draft, or commits its transaction, and opens the readers' connection. */
int recover_keep_catalog(struct pool *pool, bool draft);
