/* What the pool stores, as values in memory: pages here, their extents in extent.h, the log's
 * records in records.h, and what lies beside each label in config.h. Nothing in this folder does
 * I/O or knows a pool, and docs/format.md has the bytes.
 *
 * A *page* is metadata of one file. A file's pages form a tree whose root is its *head*: each page
 * names the version of every page below it, and of every block in its object. So only heads compete
 * by version. Anything else is live exactly while it is named, and a stale copy is never served for
 * a lost one (invariants 4 and 5).
 *
 * A page has two encodings: the record on an OSD, and the catalog's row, which adds where the page
 * and its blocks are. Decoders take hostile bytes. */
#pragma once

#include "backend/osd.h"
#include "catalog/catalog.h"
#include "pool/format/values.h"

#include <glib.h>

/* A page's number is a rank and an index. Ranks 0 to 7 are the levels of the fragment map, and
 * ranks from 8 those of the spills. A page of level 0 is a *leaf*: an object's map, or a spill. The
 * head is the leaf of fragment 0. */
#define PAGE_HEAD UINT64_C(0)
#define PAGE_FANOUT UINT64_C(64)
#define PAGE_SPILL_RANK 8U
#define MAX_PLACES (POOL_MAX_COPIES + 1)

static inline uint64_t page_number(uint32_t rank, uint64_t index)
{
	return (uint64_t)rank << RECORD_INDEX_BITS | index;
}

static inline uint8_t page_rank(uint64_t number)
{
	return (uint8_t)(number >> RECORD_INDEX_BITS);
}

static inline uint32_t page_level(uint64_t number)
{
	return page_rank(number) % PAGE_SPILL_RANK;
}

static inline uint64_t page_index(uint64_t number)
{
	return number & ((UINT64_C(1) << RECORD_INDEX_BITS) - 1);
}

static inline bool page_is_spill(uint64_t number)
{
	return page_rank(number) >= PAGE_SPILL_RANK;
}

bool page_number_is_valid(uint64_t number);
/* Of any page but the head. */
uint64_t page_parent(uint64_t number);
/* The blocks under a page of the fragment map. */
struct pool_range page_blocks(uint64_t number);

/* Where one copy of something lies. */
struct place {
	uint16_t osd;
	struct osd_address at;
};

/* Blocks of one version that lie in a row on each of their OSDs. Only the last may be short.
 * Version 0 stands for blocks whose map was lost. */
struct extent {
	uint16_t first;
	uint8_t place_count;
	bool damaged; /* no copy could be read when it was last tried */
	uint32_t length;
	uint64_t version;
	struct place places[MAX_PLACES];
	/* One more copy, which is only a cache and never counts as redundancy. The tag is 0 if
	 * there is none, or else 1 to 3, with a meaning that the layers above give it. */
	uint8_t cached_tag;
	struct place cached;
};

/* A page's reference to one below it. */
struct ref {
	uint64_t number;
	uint64_t version;
	bool lost; /* that version of the page was not found */
};

/* An OSD that has the page, or is owed it. Of a head, it may instead have only dead versions. */
struct holder {
	uint16_t osd;
	bool current; /* it has this version, at `at` */
	struct osd_address at;
	uint32_t dead_heads; /* of a head: how many dead records of it the OSD still has */
};

struct page {
	struct page_key key;
	uint64_t version;
	bool deleted; /* a head that is a tombstone */
	struct pool_policy policy;
	uint32_t record_length;
	struct writer payload;
	struct ref *refs; /* by number */
	uint32_t ref_count;
	struct extent *extents; /* by block */
	uint32_t extent_count;
	uint32_t extent_capacity;
	struct holder *holders;
	uint32_t holder_count;

	/* For pool/epoch/edit.h. */
	bool stored;  /* the catalog has a row for it */
	bool touched; /* its row is to be written again */
	bool changed; /* it needs a new version */
	bool spread;  /* it has new holders or links */
};

struct page *page_new(struct page_key key);
/* Stands in for a page that is named but lost: all below it is lost too. */
struct page *page_new_lost(struct page_key key);
void page_free(struct page *page);
void page_release(struct page **page);
#define AUTO_PAGE __attribute__((cleanup(page_release)))

/* Moves the version, the policy, the refs and the extents of `from` into `page`. */
void page_take_contents(struct page *page, struct page *from);

void page_put_record(const struct page *page, struct writer *out);
/* NULL if the bytes are not a page. Its refs come marked as lost. */
struct page *page_get_record(struct page_key key, uint64_t version, struct reader in);
void page_put_row(const struct page *page, struct writer *out);
struct page *page_get_row(struct page_key key, struct reader in);

struct ref *page_ref(const struct page *page, uint64_t number);
void page_set_ref(struct page *page, uint64_t number, uint64_t version);
void page_drop_ref(struct page *page, uint64_t number);

struct holder *page_holder(const struct page *page, uint16_t osd);
/* The holder for this OSD, added if need be. */
struct holder *page_add_holder(struct page *page, uint16_t osd);
void page_drop_holder(struct page *page, struct holder *holder);
/* The holder's record is no longer the page. If that was a head, it is counted among the dead. */
void page_retire(const struct page *page, struct holder *holder);
void page_retire_all(struct page *page);

bool page_is_damaged(const struct page *page);

typedef void page_cost_visitor(void *context, struct place place, uint32_t bytes);
/* Visits every record that the page keeps alive. */
void page_costs(const struct page *page, page_cost_visitor *visit, void *context);
