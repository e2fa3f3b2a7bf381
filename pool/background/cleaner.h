/* The cleaner. Nothing in a log is overwritten, so space comes back only when a whole segment is
 * erased. A *round* of cleaning takes some mostly dead segments, its *victims*, and:
 *
 *   1. lists their records, and appends whatever is still live to the same OSD's log, in one epoch;
 *   2. syncs the catalog, and waits for the readers that may have looked at the old places;
 *   3. raises the OSD's `cleaned` mark to that epoch, and erases the victims;
 *   4. lowers the counts of dead heads, for those that it has erased.
 *
 * Steps 2 and 3 are for recovery. A catalog catches up by reading the log that follows its
 * checkpoint, which it cannot do once part of that log is erased. So the catalog is first made
 * durable, and the mark turns away any older one, such as from a backup.
 *
 * Step 4 is what lets a tombstone go. While an OSD has an old head of a deleted file, only the
 * tombstone keeps a rebuild from bringing that file back (invariant 5). So the catalog counts each
 * file's dead heads on each OSD, and the tombstone is dropped when all its counts are zero: see
 * is_needed in pool/epoch/edit.c. A count is lowered only after the erasure is durable. A crash
 * between the two leaves it too high, which merely keeps a tombstone until the next rebuild. */
#pragma once

#include "pool/members/members.h"

struct cleaner *cleaner_new(void);
void cleaner_free(struct cleaner *cleaner);
/* After a recovery, which has counted the dead heads for itself. */
void cleaner_restart(struct cleaner *cleaner);

/* Cleans until every OSD can take `bytes` of data, or has nothing more to gain. */
int cleaner_make_room(struct pool *pool, uint64_t bytes);

/* One round that nobody is waiting for. A `quiet` pool is tidied more thoroughly. Returns 1 if it
 * freed anything. */
int cleaner_tidy(struct pool *pool, bool quiet);

/* Empties and frees one segment, whatever that gains. Returns 1 if it could. */
int cleaner_free_segment(struct pool *pool, struct disk *disk, uint32_t segment);
