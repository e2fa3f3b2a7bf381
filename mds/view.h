/* Reads a file's data as it is now. Each block comes from the open transaction if that has changed
 * it, else from the sealed one, and else from the pool. */
#pragma once

#include "mds/core.h"

/* The number of blocks that `bytes` reach into. */
static inline uint64_t view_blocks(uint64_t bytes)
{
	return bytes / POOL_BLOCK_BYTES + (bytes % POOL_BLOCK_BYTES != 0);
}

/* The longest run at the start of a range that is not empty. What is unchanged is the pool's. */
struct dirty_run view_run_at(const struct inode *inode, struct pool_range range);

/* How many blocks of the range are known not to be holes. Blocks whose map is lost are left out.
 * Callers subtract this from the page's count, which then errs only upward, and hides no data. */
int view_count(struct mds *mds, const struct inode *inode, struct pool_range range,
               uint64_t *count);
/* Visits the blocks that are not holes, without relying on the size or the count in the page. */
int view_visit_stored(struct mds *mds, const struct inode *inode, struct pool_range range,
                      pool_range_visitor *visit, void *context);

/* Waits. Reads whole blocks from the pool, and logs a failure. */
int view_read_stored(struct mds *mds, uint64_t file, struct pool_range range, uint8_t *bytes);

/* inode_get, and EISDIR or EINVAL for a file that has no data. */
int view_get_file(struct mds *mds, uint64_t file, struct inode **inode);
