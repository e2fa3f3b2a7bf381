/* What copies cost, and so how much the pool as a whole can promise (invariant 12).
 *
 * No two copies of an object share a failure domain, so room counts only as far as other domains
 * can match it. With two copies, disks with 10, 2 and 1 TB free have room for 3 TB of files. */
#pragma once

#include "pool/members/members.h"

/* What the writable OSDs could hold of files with this many copies: in all, and still. */
uint64_t space_usable(const struct pool *pool, uint32_t copies);
uint64_t space_room(const struct pool *pool, uint32_t copies);
/* As space_usable, with one more OSD: in the domain of `beside`, or if that is NULL in its own. */
uint64_t space_usable_with(const struct pool *pool, uint32_t copies, const struct disk *beside,
                           uint64_t capacity_bytes);
/* The most that one transaction should write, so that it fits in every OSD's slack. */
uint64_t space_batch_limit(const struct pool *pool);

/* Asks the hosts of elastic OSDs again how much they have left. */
void space_ask_hosts(const struct pool *pool);
/* Before a transaction: does that, and sets each disk's `needed` and `fair_bytes`. */
void space_plan(struct pool *pool);
