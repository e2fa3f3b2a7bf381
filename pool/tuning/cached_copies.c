#include "pool/tuning/cached_copies.h"

#include "pool/format/extent.h"
#include "pool/members/capacity.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"

#define BUDGET_FRACTION 0.05
/* With less room than this fraction, an OSD keeps no cached copy. */
#define SHORT_FRACTION 0.10

bool cache_is_short_of_space(const struct disk *disk, uint64_t added_bytes)
{
	const struct disk_space space = space_of(disk);

	return (double)space.room_bytes <
	       (double)added_bytes + (double)space.capacity_bytes * SHORT_FRACTION;
}

bool cached_copy_fits(const struct pool *pool, const struct disk *disk, uint64_t bytes)
{
	return disk_is_writable(pool, disk) && !cache_is_short_of_space(disk, bytes) &&
	       (double)(tuning_of(pool, disk)->cached_bytes + bytes) <=
	               (double)space_of(disk).capacity_bytes * BUDGET_FRACTION;
}

/* Returns the bytes copied, which may be only the start of the extent: it is then split there. */
static uint32_t copy_extent(struct edit *edit, struct page *page, uint32_t index, struct disk *disk,
                            enum cached_kind kind)
{
	const struct extent extent = page->extents[index];
	AUTO_FREE uint8_t *bytes = mem_alloc(extent.length);
	struct fetched fetched = { .bytes = bytes };
	struct place place = { .osd = disk->number };
	struct record record =
	        record_of_blocks(page->key, extent.first, extent.length, extent.version);

	record.flags = RECORD_CACHE;
	if (transaction_fetch(edit->txn, page->key, &extent, 0, &fetched) < 0 ||
	    !transaction_append_bytes(edit->txn, disk, &record, bytes, &place.at))
		return 0;
	edit_touch(edit, page);
	(void)extents_split(page, extent.first + pieces_in(record.length));
	page->extents[index].cached = place;
	page->extents[index].cached_tag = (uint8_t)kind;
	return record.length;
}

uint64_t cached_copy_add(struct edit *edit, struct page *page, struct disk *disk,
                         enum cached_kind kind)
{
	uint64_t copied = 0;

	if (!cached_copy_fits(edit->pool, disk, extents_bytes(page)))
		return 0;
	edit_drop_cached(edit, page);
	for (uint32_t i = 0; i < page->extent_count; i++)
		copied += copy_extent(edit, page, i, disk, kind);
	tuning_of(edit->pool, disk)->cached_bytes += copied;
	return copied;
}
