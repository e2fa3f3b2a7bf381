/* Choosing OSDs for an object or a page: where it is, where the map wants it, and where there is
 * room. */
#pragma once

#include "pool/redundancy/copies.h"

enum allocation_goal {
	ALLOCATE_WRITE,   /* for new blocks, whose space has been promised */
	ALLOCATE_KEEP,    /* move only what must be moved */
	ALLOCATE_MAP,     /* move toward the map */
	ALLOCATE_RELIEVE, /* move off OSDs that large files have filled far past their share */
};

struct allocation {
	const struct page *page; /* a leaf */
	struct pool_policy policy;
	enum allocation_goal goal;
	uint64_t new_bytes;       /* that are about to be added to its object */
	enum osd_reserve reserve; /* of the transaction that will write */
	bool dry_run;             /* there is none, so the state of the logs does not matter */
};

/* The OSDs that should have the object. There are fewer than its copies if domains or room run out.
 */
struct choice allocate_object(const struct pool *pool, const struct allocation *request);
/* What moving the object toward the map would write. It adds that to the disks' `planned`. */
uint64_t allocator_plan_move(const struct pool *pool, const struct page *page,
                             struct pool_policy policy);

/* What ALLOCATE_RELIEVE would take off a disk. */
uint64_t allocator_excess(const struct disk *disk);
bool allocator_needs_relief(const struct pool *pool);

/* Extends `choice`, the page's usable holders, to one more than its copies. */
void allocate_page(const struct pool *pool, const struct page *page, struct pool_policy policy,
                   uint32_t cost, enum osd_reserve reserve, struct choice *choice);
