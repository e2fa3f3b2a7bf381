/* Cached copies: at most one more copy of a block, made to speed up reads. They never count as
 * redundancy. Like every copy they belong to one version of a block, so an overwrite drops them. So
 * do the cleaner and a rebuild, which is why they cost neither anything. */
#pragma once

#include "pool/epoch/edit.h"
#include "pool/redundancy/read_selection.h"

/* Whether the disk, with this much more on it, would be too full to keep any. */
bool cache_is_short_of_space(const struct disk *disk, uint64_t added_bytes);
/* Whether the budget allows this much more on a disk. */
bool cached_copy_fits(const struct pool *pool, const struct disk *disk, uint64_t bytes);
/* Copies the leaf's object to the disk, in place of any cached copy that it had. Returns the bytes.
 */
uint64_t cached_copy_add(struct edit *edit, struct page *page, struct disk *disk,
                         enum cached_kind kind);
