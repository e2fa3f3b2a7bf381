/* Recovery: from the OSDs that are present to a catalog that matches them, and a new term.
 *
 * There is one path. It replays the OSDs' logs into the catalog, from some epoch on. From the
 * catalog's last epoch, that is crash recovery, and it is also how an OSD that was away is taken
 * back. From epoch 0, into an empty catalog, it is a rebuild (invariant 1). An attempt goes:
 *
 *   1. open the catalog, or start an empty one;
 *   2. scan the logs, and decide the one epoch that may be in doubt (log_scan.h);
 *   3. refuse if the catalog is newer than the OSDs, and judge which OSDs are behind;
 *   4. replay what was found, a file at a time (replay.h);
 *   5. refuse if data is out of reach, or too few OSDs are present (open_errors.h);
 *   6. unless the pool is read-only: seal the logs, complete the epoch in doubt, and start a term.
 *
 * Whenever catching up meets anything unexpected, the next attempt is a rebuild. Whenever an OSD
 * fails, the next goes without it. docs/design.md has the scenario behind each rule. */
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
