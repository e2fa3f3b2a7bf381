/* Which copy serves a program's read. Normally one is picked by the OSDs' weights, by a hash of the
 * file, so that the same file keeps to the same disk (IRIB in docs/algorithms.md). A cached copy
 * that lies in reading order is taken instead, and so is a copy that would answer much sooner. A
 * small read that runs late is *hedged*: it is also asked of a second copy, and the first answer
 * wins. */
#pragma once

#include "pool/redundancy/fetch.h"

/* The tags of cached copies, which say how one is to be read. The catalog stores these numbers. */
enum cached_kind {
	CACHED_IN_ORDER = 1, /* it lies among the files that are read with it, so it is preferred */
	CACHED_HOT = 2,      /* it shares the reads with the real copies */
};

/* Fills `into` as fetch_extent does, and gives the OSD that was asked first. */
int read_best_copy(struct pool *pool, const struct page *page, const struct extent *extent,
                   struct fetched *into, uint16_t *served_by);
