/* The cleaner: moves what is live out of mostly dead segments, and frees them.
 *
 * A segment is erased only after the epoch that emptied it is vouched for in its OSD's state, and
 * the catalog is synced past that epoch. The OSD's `cleaned` mark then turns away any older
 * catalog. */
#pragma once

#include "pool/members/members.h"

struct cleaner *cleaner_new(void);
void cleaner_free(struct cleaner *cleaner);

/* Cleans until every OSD can take `bytes` of data, or has nothing more to gain. */
int cleaner_make_room(struct pool *pool, uint64_t bytes);

/* One round of cleaning that nobody is waiting for. A `quiet` pool is tidied more thoroughly.
 * Returns 1 if it freed anything. */
int cleaner_tidy(struct pool *pool, bool quiet);

/* Empties and frees one segment, whatever that gains. Returns 1 if it could. */
int cleaner_free_segment(struct pool *pool, struct disk *disk, uint32_t segment);
