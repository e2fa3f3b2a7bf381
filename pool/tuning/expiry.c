#include "pool/tuning/expiry.h"

#include "pool/background/stretch.h"
#include "pool/tuning/cached_copies.h"
#include "pool/tuning/heat.h"
#include "pool/tuning/locality.h"
#include "pool/tuning/tuning.h"

static bool any_is_short(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (tuning_of(pool, disk)->cached_bytes && disk_serves(disk) &&
		    cache_is_short_of_space(disk, 0))
			return true;
	return false;
}

static int64_t expiry_due_ns(struct pool *pool, void *cursor)
{
	bool any = locality_has_graphs(pool);

	if (pool->backlog->cache_check_due || cursor_has_begun(cursor) || any_is_short(pool))
		return 0;
	FOR_DISKS (pool, disk)
		any |= tuning_of(pool, disk)->cached_bytes > 0;
	return any ? pool->tuning->expired_ns + (int64_t)pool->settings->evaporate_ns : POOL_NEVER;
}

static bool is_wanted(struct pool *pool, const struct page *page, const struct extent *extent)
{
	const struct disk *disk = pool_disk(pool, extent->cached.osd);
	const int64_t now_ns = pool_now_ns(pool);

	if (!disk_is_writable(pool, disk) || cache_is_short_of_space(disk, 0))
		return false;
	if (extent->cached_tag == CACHED_IN_ORDER)
		return pool->settings->locality && locality_hosts(pool, page->key.file, disk);

	const struct heat_entry heat = heat_of(pool->tuning->heat, page->key, now_ns);

	return pool->settings->hotspots && heat.key.file &&
	       now_ns - heat.read_ns < (int64_t)pool->settings->evaporate_ns;
}

static void expire_page(G_GNUC_UNUSED struct sweep *sweep, struct edit *edit, struct page *page)
{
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

/* The walk also counts afresh what is left on each OSD. */
static int expire(struct pool *pool, void *cursor)
{
	if (!cursor_has_begun(cursor)) {
		pool->backlog->cache_check_due = false;
		pool->tuning->expired_ns = pool_now_ns(pool);
		locality_age(pool);
		FOR_DISKS (pool, disk)
			tuning_of(pool, disk)->cached_bytes = 0;
	}
	return stretch_run(pool, RESERVE_NAMES, cursor,
	                   &(struct sweep){ expire_page, .flag = CATALOG_CACHED });
}

const struct task cache_expiry_task = { expiry_due_ns, expire,
	                                .state_bytes = sizeof(struct page_cursor) };
