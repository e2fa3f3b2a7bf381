/* Watching for OSDs that are away, and taking them back.
 *
 * Every few seconds a *probe* looks at the paths where they might be. One that is found, has not
 * been written apart from the pool, and passes a trial write becomes DISK_RETURNING. A recovery
 * then reads its log and puts it in service, and a heal gives it what it has missed. */
#pragma once

#include "pool/core/core.h"

/* When rejoin_probe next has work. */
int64_t rejoin_due_ns(const struct pool *pool);
/* Starts to look for the disks that are due, or opens those that were seen. Returns whether any is
 * now DISK_RETURNING, so that a recovery should follow. */
bool rejoin_probe(struct pool *pool);
/* Waits for a look that is under way, and forgets it. */
void rejoin_stop(struct pool *pool);

/* Puts every disk that is DISK_RETURNING in service, in memory, and asks for a heal to catch it up.
 */
void rejoin_all(struct pool *pool);
