#include "pool/tuning/cached_copies.h"

#include "pool/background/sweep.h"
#include "pool/format/extent.h"
#include "pool/members/capacity.h"
#include "pool/tuning/heat.h"
#include "pool/tuning/locality.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"

#define BUDGET_FRACTION 0.05
/* With less room than this fraction, an OSD keeps no extra copy. */
#define SHORT_FRACTION 0.10

static bool is_short_of_space(const struct disk *disk, uint64_t added_bytes)
{
	const struct disk_space space = space_of(disk);

	return (double)space.room_bytes <
	       (double)added_bytes + (double)space.capacity_bytes * SHORT_FRACTION;
}

bool cached_copy_fits(const struct pool *pool, const struct disk *disk, uint64_t bytes)
{
	return disk_is_writable(pool, disk) && !is_short_of_space(disk, bytes) &&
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

static bool any_is_short(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (tuning_of(pool, disk)->cached_bytes && disk_serves(disk) &&
		    is_short_of_space(disk, 0))
			return true;
	return false;
}

int64_t extra_evaporation_due_ns(struct pool *pool)
{
	const struct backlog *backlog = pool->backlog;
	bool any = locality_has_graphs(pool);

	if (backlog->cache_check_due || backlog->extra_at.cursor.file || any_is_short(pool))
		return 0;
	FOR_DISKS (pool, disk)
		any |= tuning_of(pool, disk)->cached_bytes > 0;
	return any ? pool->tuning->expired_ns + (int64_t)pool->settings->evaporate_ns : POOL_NEVER;
}

static bool is_wanted(struct pool *pool, const struct page *page, const struct extent *extent)
{
	const struct disk *disk = pool_disk(pool, extent->cached.osd);
	const int64_t now_ns = pool_now_ns(pool);

	if (!disk_is_writable(pool, disk) || is_short_of_space(disk, 0))
		return false;
	if (extent->cached_tag == CACHED_IN_ORDER)
		return pool->settings->locality && locality_hosts(pool, page->key.file, disk);

	const struct heat_entry heat = heat_of(pool->tuning->heat, page->key, now_ns);

	return pool->settings->hotspots && heat.key.file &&
	       now_ns - heat.read_ns < (int64_t)pool->settings->evaporate_ns;
}

static void evaporate_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	(void)sweep;
	for (uint32_t i = 0; i < page->extent_count; i++) {
		struct extent *extent = &page->extents[i];

		if (extent->cached_tag && is_wanted(edit->pool, page, extent)) {
			tuning_of(edit->pool, pool_disk(edit->pool, extent->cached.osd))
			        ->cached_bytes += extent->length;
		} else {
			edit_touch(edit, page);
			extent->cached_tag = 0;
		}
	}
}

/* It changes only the catalog, so an idle pool's disks sleep on. The walk also counts what is left.
 */
int extra_evaporate(struct pool *pool)
{
	struct backlog *backlog = pool->backlog;
	struct sweep sweep = { CATALOG_EXTRA, evaporate_page, .reserve = RESERVE_NAMES,
		               .at = backlog->extra_at };

	if (!sweep.at.cursor.file) {
		backlog->cache_check_due = false;
		pool->tuning->expired_ns = pool_now_ns(pool);
		locality_age(pool);
		FOR_DISKS (pool, disk)
			tuning_of(pool, disk)->cached_bytes = 0;
	}
	TRY(sweep_run(pool, &sweep));
	backlog->extra_at = sweep.at;
	return 0;
}
