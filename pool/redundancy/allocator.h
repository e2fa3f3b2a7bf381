/* Choosing OSDs for an object or a page: where it is, where the map wants it, and where there is
 * room. */
#pragma once

#include "pool/redundancy/copies.h"

/* The fewest copies with which the epoch may accept something new. */
uint32_t transaction_fewest_copies(const struct pool *pool, uint32_t copies);

enum allocation_goal {
	ALLOCATE_WRITE,   /* for new blocks, whose space has been promised */
	ALLOCATE_KEEP,    /* move only what must be moved */
	ALLOCATE_MAP,     /* move toward the map */
	ALLOCATE_RELIEVE, /* move off OSDs that large files have filled far past their share */
};

/* The OSDs that should have the leaf's object, after `new_bytes` are added to it. There are fewer
 * than its copies if domains or room run out. */
struct choice allocate_object(const struct pool *pool, const struct page *page,
                              struct pool_policy policy, enum allocation_goal goal,
                              uint64_t new_bytes);

/* What ALLOCATE_RELIEVE would take off a disk. */
uint64_t allocator_excess(const struct disk *disk);
bool allocator_needs_relief(const struct pool *pool);

/* Extends `choice`, the page's usable holders, to one more than its copies. */
void allocate_page(const struct pool *pool, const struct page *page, struct pool_policy policy,
                   uint32_t cost, struct choice *choice);
