#pragma once

#include "pool/core/core.h"

/* Both add to `to_complete`, a GArray of struct page_key, the pages that the epoch in doubt made,
 * if it stood. pool/retry.c calls them, and does what must follow. */

/* Errors are pool_open's. */
int recover_at_open(struct pool *pool, GArray *to_complete, struct error *error);
/* While the pool is open; requests wait meanwhile. The catalog is rebuilt if it has been condemned,
 * and else caught up if it can be. If this fails, with EIO, the pool has no catalog. */
int recover_live(struct pool *pool, GArray *to_complete);

/* Publishes the pool's draft, or commits its transaction, and opens the readers' connection. */
int recover_keep_catalog(struct pool *pool, bool draft);
