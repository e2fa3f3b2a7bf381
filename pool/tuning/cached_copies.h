/* Extra copies: a cache on the OSDs, of at most one more copy of a block. They are never counted as
 * redundancy. Like every copy they belong to one version of a block, so an overwrite drops them,
 * and so do the cleaner and a rebuild. They evaporate once unused, and when space is short. */
#pragma once

#include "pool/epoch/edit.h"
#include "pool/redundancy/read_selection.h"

/* Whether the budget allows this much more on a disk. */
bool cached_copy_fits(const struct pool *pool, const struct disk *disk, uint64_t bytes);
/* Copies the leaf's object to the disk, in place of any extra copy that it had. Returns the bytes.
 */
uint64_t cached_copy_add(struct edit *edit, struct page *page, struct disk *disk,
                         enum cached_kind kind);

/* The chore that drops those which are no longer wanted. */
int64_t extra_evaporation_due_ns(struct pool *pool);
int extra_evaporate(struct pool *pool);
