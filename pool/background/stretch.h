/* A task that walks the catalog does so a *stretch* at a time: one transaction, of a few megabytes
 * or a few hundred milliseconds, after which commits get their turn. The task keeps the cursor. */
#pragma once

#include "pool/epoch/sweep.h"

/* Cleans enough to make room, and sweeps the next stretch. The sweep's budget may be 0, for the
 * usual one. If it fails, the cursor stays where it was. */
int stretch_run(struct pool *pool, enum osd_reserve reserve, struct page_cursor *cursor,
                struct sweep *sweep);
/* The same for a task that puts flagged pages right. Those that it cannot are flagged again, and it
 * may clean to make room for itself. Either would ask for another such walk, and a full pool would
 * never come to rest. So this takes those requests back. */
int stretch_run_quietly(struct pool *pool, enum osd_reserve reserve, struct page_cursor *cursor,
                        struct sweep *sweep);
