/* Redundancy: how a pool keeps data safe from the loss of OSDs. Today that is by whole copies,
 * each in a different failure domain. The folder answers four questions:
 *
 *     Where is a copy written?          allocator.h
 *     Which copy is read?               read_selection.h, and fetch.h when that one is bad
 *     How many losses would it survive? this header for an object, and health.h for the pool
 *     What does it cost?                space.h
 *
 * It only decides and reads. The writing is done by a transaction, in pool/epoch. */
#pragma once

#include "pool/format/page.h"
#include "pool/members/members.h"

/* A set of OSDs in the order chosen. */
struct choice {
	uint32_t count;
	uint16_t osds[MAX_PLACES];
};

bool choice_has(const struct choice *choice, uint16_t osd);
bool choice_has_domain(const struct pool *pool, const struct choice *choice, uint32_t domain);
/* Adds the disk, unless its domain is already there or the choice is full. */
void choice_offer(const struct pool *pool, struct choice *choice, const struct disk *disk);

/* The copies of something that survive. Each count is at most the one that it follows. */
struct survivors {
	uint32_t recorded; /* all that the catalog has */
	uint32_t present;  /* on OSDs that can be read */
	uint32_t serving;  /* on OSDs in service */
	uint32_t staying;  /* on those of them that are not being drained */
	/* Two copies in one failure domain are only as safe as one. */
	struct choice serving_domains;
	struct choice staying_domains;
};

struct survivors extent_survivors(const struct pool *pool, const struct extent *extent);
/* Of the page's own record. */
struct survivors page_survivors(const struct pool *pool, const struct page *page);

/* Whether each block that has a copy at all has this many on OSDs that are staying. */
bool object_has_copies(const struct pool *pool, const struct page *page, uint32_t copies);
/* Whether the object is whole on just the right number of OSDs, all of them staying. */
bool object_is_well_placed(const struct pool *pool, const struct page *page, uint32_t copies);

/* How many holders a page should have at least. That is one more than its data has copies, so that
 * a file which has lost all its data can still be named (invariant 6), if there are OSDs enough. */
uint32_t page_width(const struct pool *pool, struct pool_policy policy);
/* Whether an OSD in service is owed the page. */
bool page_lags(const struct pool *pool, const struct page *page, struct pool_policy policy);
