/* A file's data as it is now: the open epoch over the sealed one over the pool. The rules of
 * mds/core.h hold. */
#pragma once

#include "mds/core.h"

/* The number of blocks that `bytes` reach into. */
static inline uint64_t view_blocks(uint64_t bytes)
{
	return bytes / POOL_BLOCK_BYTES + (bytes % POOL_BLOCK_BYTES != 0);
}

/* The longest run at the start of a range that is not empty. What is unchanged is the pool's. */
struct dirty_run view_run_at(const struct inode *inode, struct pool_range range);

/* How many blocks of the range are known not to be holes. So where a map is lost, the count in a
 * page errs only upward, and never hides data. */
int view_count(struct mds *mds, const struct inode *inode, struct pool_range range,
               uint64_t *count);
/* Visits the blocks that are not holes, without relying on the size or the count in the page. */
int view_visit_stored(struct mds *mds, const struct inode *inode, struct pool_range range,
                      pool_range_visitor *visit, void *context);

/* Waits. Reads whole blocks from the pool, and logs a failure. */
int view_read_stored(struct mds *mds, uint64_t file, struct pool_range range, uint8_t *bytes);

/* inode_get, and EISDIR or EINVAL for a file that has no data. */
int view_get_file(struct mds *mds, uint64_t file, struct inode **inode);
