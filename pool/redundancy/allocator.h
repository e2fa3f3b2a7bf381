/* The allocator: chooses the OSDs for each copy of an object or a page. No two copies of an
 * object share a failure domain. Those of a page do only if there are too few domains.
 *
 * For new blocks it takes, in this order, and as long as they have room:
 *
 *   1. the OSDs that have the object already, so that it stays whole;
 *   2. any domain with so much room that leaving it out would strand space;
 *   3. those that the weighted hash of placement/map.h gives for the file, then its next ones;
 *   4. the OSDs with the most room;
 *   5. any OSD whose log can take the blocks, even a draining one, since the space was promised.
 *
 * The map is only a preference. The catalog records where each copy went, so a choice made for
 * lack of room never makes a later read wrong. */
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
