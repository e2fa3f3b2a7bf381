/* How much each OSD, and so the pool, can promise (invariant 12). Part of every OSD is slack: never
 * promised, so that an overwrite has somewhere to go and the cleaner has something to gain. */
#pragma once

#include "pool/core/core.h"

struct disk_space {
	uint64_t capacity_bytes;
	uint64_t live_bytes;
	uint64_t room_bytes;
	uint64_t batch_bytes; /* what its slack lets one epoch write */
	bool overdrawn; /* so much of the slack is taken that one more batch is all that fits */
};

struct disk_space space_of(const struct disk *disk);
/* What one segment holds of records and their summary. */
uint32_t space_per_segment(uint32_t segment_bytes);
/* What the domains of the disks that take data could hold in all, with this many copies. */
uint64_t space_usable(const struct pool *pool, uint32_t copies);
/* Likewise, with one more OSD: in the domain of `beside`, or if that is NULL in one of its own. */
uint64_t space_usable_with(const struct pool *pool, uint32_t copies, const struct disk *beside,
                           uint64_t capacity_bytes);
/* What an OSD of this size would have. */
uint64_t space_capacity(uint64_t size_bytes, uint32_t segment_bytes);
uint64_t space_batch_limit(const struct pool *pool);

/* Before an epoch: asks the hosts again, and sets each disk's `needed` and `fair_bytes`. */
void space_plan(struct pool *pool);
