/* The extents of a leaf: cutting them, adding to them, and recording where their copies lie. Blocks
 * are counted within the object. A change may move every extent of the page in memory. */
#pragma once

#include "pool/format/page.h"

static inline uint32_t extent_end(const struct extent *extent)
{
	return extent->first + pieces_in(extent->length);
}

static inline struct record record_of_blocks(struct page_key key, uint32_t first, uint32_t length,
                                             uint64_t version)
{
	return (struct record){ .type = RECORD_DATA,
		                .length = length,
		                .block = first,
		                .version = version,
		                .file = key.file,
		                .index = page_index(key.number) };
}

/* The blocks from `first` to `end` of an extent, with their places. */
struct extent extent_slice(const struct extent *extent, uint32_t first, uint32_t end);
const struct place *extent_place(const struct extent *extent, uint16_t osd);
void extent_drop_place(struct extent *extent, uint32_t index);

/* The index of the first extent that ends after `block`, or the count. */
uint32_t extents_from(const struct page *page, uint32_t block);
/* Makes `block` a boundary. Returns extents_from(block). */
uint32_t extents_split(struct page *page, uint32_t block);
void extents_cut(struct page *page, uint32_t first, uint32_t end);
/* Replaces whatever was in its blocks. */
void extents_put(struct page *page, const struct extent *extent);
/* Says that blocks of `version` lie in a row from `place` on. It applies only to blocks that the
 * page has at that version, and replaces their place on the same OSD. */
void extents_add_place(struct page *page, uint32_t first, uint32_t end, uint64_t version,
                       struct place place);
/* Joins neighbours that have become one run again. */
void extents_join(struct page *page);

uint64_t extents_bytes(const struct page *page);
/* The bytes of the object that an OSD has. */
uint64_t extents_bytes_on(const struct page *page, uint16_t osd);

#define ANY_OSD (-1)
/* The bytes of the object that have a cached copy on an OSD. */
uint64_t extents_cached_bytes(const struct page *page, int32_t osd);
