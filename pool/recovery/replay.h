/* Replaying the log into the catalog. From the catalog's last epoch, that is crash recovery; into
 * an empty catalog, it is a rebuild (invariant 1). */
#pragma once

#include "pool/recovery/log_scan.h"

/* Inside a transaction. Gives the number of files that it met and that exist. */
int replay(struct pool *pool, struct log_scan *scan, uint64_t *files);
