#include "pool/format/extent.h"

#include "util/memory.h"

#include <assert.h>

struct extent extent_slice(const struct extent *extent, uint32_t first, uint32_t end)
{
	assert(extent->first <= first && first < extent_end(extent) && first < end);

	const uint32_t skipped = first - extent->first;
	struct extent slice = *extent;

	slice.first = (uint16_t)first;
	slice.length = MIN(extent->length - skipped * PIECE_BYTES, (end - first) * PIECE_BYTES);
	for (uint32_t i = 0; i < slice.place_count; i++)
		slice.places[i].at.offset += skipped * PIECE_STRIDE;
	slice.cached.at.offset += skipped * PIECE_STRIDE;
	return slice;
}

const struct place *extent_place(const struct extent *extent, uint16_t osd)
{
	for (uint32_t i = 0; i < extent->place_count; i++)
		if (extent->places[i].osd == osd)
			return &extent->places[i];
	return NULL;
}

void extent_drop_place(struct extent *extent, uint32_t index)
{
	assert(index < extent->place_count);
	extent->place_count--;
	memmove(&extent->places[index], &extent->places[index + 1],
	        (extent->place_count - index) * sizeof(struct place));
}

uint32_t extents_from(const struct page *page, uint32_t block)
{
	uint32_t low = 0;

	for (uint32_t high = page->extent_count; low < high;) {
		const uint32_t middle = (low + high) / 2;

		if (extent_end(&page->extents[middle]) > block)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

/* Puts `added` unset extents in place of `removed` ones. */
static void splice(struct page *page, uint32_t index, uint32_t removed, uint32_t added)
{
	assert(index + removed <= page->extent_count);

	const uint32_t count = page->extent_count - removed + added;

	if (removed == added)
		return;
	if (count > page->extent_capacity) {
		page->extent_capacity = count + count / 2;
		page->extents =
		        mem_resize(page->extents, page->extent_capacity, sizeof(struct extent));
	}
	memmove(&page->extents[index + added], &page->extents[index + removed],
	        (page->extent_count - index - removed) * sizeof(struct extent));
	page->extent_count = count;
}

uint32_t extents_split(struct page *page, uint32_t block)
{
	const uint32_t index = extents_from(page, block);

	if (index == page->extent_count || page->extents[index].first >= block)
		return index;

	const struct extent whole = page->extents[index];

	splice(page, index, 1, 2);
	page->extents[index] = extent_slice(&whole, whole.first, block);
	page->extents[index + 1] = extent_slice(&whole, block, extent_end(&whole));
	return index + 1;
}

static uint32_t replace_range(struct page *page, uint32_t first, uint32_t end, uint32_t added)
{
	const uint32_t index = extents_split(page, first);

	splice(page, index, extents_split(page, end) - index, added);
	return index;
}

void extents_cut(struct page *page, uint32_t first, uint32_t end)
{
	(void)replace_range(page, first, end, 0);
}

void extents_put(struct page *page, const struct extent *extent)
{
	assert(extent->length > 0 && extent_end(extent) <= POOL_OBJECT_BLOCKS);

	const uint32_t index = replace_range(page, extent->first, extent_end(extent), 1);

	page->extents[index] = *extent;
}

/* The newest place is last, so that the oldest gives way when there are too many. */
static void set_place(struct extent *extent, struct place place)
{
	const struct place *old = extent_place(extent, place.osd);

	if (old || extent->place_count == MAX_PLACES)
		extent_drop_place(extent, old ? (uint32_t)(old - extent->places) : 0);
	extent->places[extent->place_count++] = place;
}

void extents_add_place(struct page *page, uint32_t first, uint32_t end, uint64_t version,
                       struct place place)
{
	for (uint32_t i = extents_from(page, first);
	     i < page->extent_count && page->extents[i].first < end; i++) {
		if (page->extents[i].version != version || !version)
			continue;
		if (page->extents[i].first < first)
			i = extents_split(page, first);
		if (extent_end(&page->extents[i]) > end)
			(void)extents_split(page, end);

		struct place own = place;

		own.at.offset += (page->extents[i].first - first) * PIECE_STRIDE;
		set_place(&page->extents[i], own);
	}
}

static bool follows(const struct place *start, uint32_t length, const struct place *next)
{
	return next && next->osd == start->osd && next->at.segment == start->at.segment &&
	       next->at.offset == start->at.offset + pieces_bytes(length);
}

static bool continues(const struct extent *before, const struct extent *after)
{
	if (before->version != after->version || before->length % PIECE_BYTES ||
	    extent_end(before) != after->first || before->damaged != after->damaged ||
	    before->place_count != after->place_count || before->cached_tag != after->cached_tag)
		return false;
	for (uint32_t i = 0; i < before->place_count; i++)
		if (!follows(&before->places[i], before->length,
		             extent_place(after, before->places[i].osd)))
			return false;
	return !before->cached_tag || follows(&before->cached, before->length, &after->cached);
}

void extents_join(struct page *page)
{
	uint32_t kept = 0;

	for (uint32_t i = 0; i < page->extent_count; i++) {
		if (kept && continues(&page->extents[kept - 1], &page->extents[i]))
			page->extents[kept - 1].length += page->extents[i].length;
		else if (kept++ != i)
			page->extents[kept - 1] = page->extents[i];
	}
	page->extent_count = kept;
}

uint64_t extents_bytes(const struct page *page)
{
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < page->extent_count; i++)
		bytes += page->extents[i].length;
	return bytes;
}

uint64_t extents_bytes_on(const struct page *page, uint16_t osd)
{
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < page->extent_count; i++)
		if (extent_place(&page->extents[i], osd))
			bytes += page->extents[i].length;
	return bytes;
}

uint64_t extents_cached_bytes(const struct page *page, int32_t osd)
{
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < page->extent_count; i++)
		if (page->extents[i].cached_tag &&
		    (osd == ANY_OSD || page->extents[i].cached.osd == osd))
			bytes += page->extents[i].length;
	return bytes;
}
