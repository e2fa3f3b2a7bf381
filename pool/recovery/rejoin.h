/* Watching for OSDs that are away, and taking them back into service. */
#pragma once

#include "pool/core/core.h"

/* When rejoin_probe next has work. */
int64_t rejoin_due_ns(const struct pool *pool);
/* Starts to look for the disks that are due, or takes back those that were seen. */
void rejoin_probe(struct pool *pool);
/* Waits for a look that is under way, and forgets it. */
void rejoin_stop(struct pool *pool);

/* Puts every disk that is present in service, in memory. Returns whether there was any. */
bool rejoin_all(struct pool *pool);
/* After a rebuild: writes the tombstones that such disks need, and then a term with them in. */
void rejoin_finish(struct pool *pool);
