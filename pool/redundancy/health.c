#include "pool/redundancy/health.h"

#include "pool/redundancy/allocator.h"
#include "pool/redundancy/walk.h"

#define LONG_WALK_NS (250 * NS_PER_MS)

struct health_walk {
	struct pool *pool;
	bool blind; /* an absent OSD holds records that the catalog has never heard of */
	uint64_t file;
	uint32_t copies;
	bool is_short;
	bool is_damaged;
};

static void check_extent(struct health_walk *walk, const struct extent *extent)
{
	struct pool *pool = walk->pool;
	uint32_t present = 0;
	struct choice serving = { 0 };

	for (uint32_t i = 0; i < extent->place_count; i++) {
		const struct disk *disk = pool_disk(pool, extent->places[i].osd);

		present += disk_is_present(disk);
		if (disk_serves(pool, disk))
			choice_offer(pool, &serving, disk);
	}
	if (!present && (extent->place_count || (walk->blind && extent->version)))
		pool->health.out_of_reach = true;
	if (!present || extent->damaged) {
		walk->is_damaged = true;
	} else if (serving.count < walk->copies) {
		walk->is_short = true;
		pool->health.missing_bytes +=
		        (uint64_t)extent->length * (walk->copies - serving.count);
	}
}

static void check_page(struct health_walk *walk, const struct page *page)
{
	struct pool *pool = walk->pool;
	uint32_t present = 0;
	uint32_t absent = 0;

	for (uint32_t i = 0; i < page->holder_count; i++) {
		const bool here = disk_is_present(pool_disk(pool, page->holders[i].osd));

		present += page->holders[i].current && here;
		absent += page->holders[i].current && !here;
	}
	pool->health.out_of_reach |= absent && !present;
	if (page->deleted)
		return;
	walk->is_short |= present < MIN(walk->copies, pool->writable_osds);
	for (uint32_t i = 0; i < page->ref_count; i++) {
		walk->is_damaged |= page->refs[i].lost;
		pool->health.out_of_reach |=
		        page->refs[i].lost && page->refs[i].version && walk->blind;
	}
	for (uint32_t i = 0; i < page->extent_count; i++)
		check_extent(walk, &page->extents[i]);
}

static void end_file(struct health_walk *walk)
{
	struct health *health = &walk->pool->health;

	if (walk->is_damaged)
		g_array_append_val(health->damaged, walk->file);
	else
		health->short_files += walk->is_short;
	walk->is_damaged = walk->is_short = false;
}

static void visit_page(void *context, const struct page *page, struct pool_policy policy)
{
	struct health_walk *walk = context;

	if (page->key.file != walk->file)
		end_file(walk);
	walk->file = page->key.file;
	walk->copies = pool_copies(walk->pool, policy);
	check_page(walk, page);
}

int health_update(struct pool *pool)
{
	struct health *health = &pool->health;
	struct health_walk walk = { .pool = pool };
	const int64_t began_ns = pool_now_ns(pool);
	/* Flags say nothing of what has changed since they were set: OSDs, copies or domains. */
	bool everything = pool->config->jobs[POOL_JOB_HEAL].pending || pool->config->unsettled;

	if (!pool->catalog)
		return -EIO;
	if (health->revision == pool->revision)
		return 0;
	FOR_DISKS (pool, disk) {
		everything |= disk_is_missed(pool, disk);
		walk.blind |=
		        disk_is_missed(pool, disk) && !disk_is_present(disk) &&
		        (!disk->tracked || disk->counted_epoch < member_of(pool, disk)->seen_epoch);
	}
	g_array_set_size(health->damaged, 0);
	*health = (struct health){ health->damaged,
		                   .out_of_reach = walk.blind && pool->unknown_files };
	TRY(walk_pages(pool, everything ? CATALOG_ANY : CATALOG_FLAWED, visit_page, &walk));
	end_file(&walk);
	health->revision = pool->revision;

	const int64_t now_ns = pool_now_ns(pool);

	if (now_ns - began_ns >= LONG_WALK_NS)
		health->recent_until_ns = now_ns + 4 * (now_ns - began_ns);
	return 0;
}

int health_update_unless_recent(struct pool *pool)
{
	const struct health *health = &pool->health;
	const bool only_commits = health->revision + health->later_commits == pool->revision;

	return pool->catalog && only_commits && pool_now_ns(pool) < health->recent_until_ns
	               ? 0
	               : health_update(pool);
}

int health_all_in_reach(struct pool *pool, bool *within)
{
	bool absent = false;

	FOR_DISKS (pool, disk)
		absent |= disk_is_missed(pool, disk) && !disk_is_present(disk);
	*within = !absent;
	TRY(absent ? health_update(pool) : 0);
	*within = !absent || !pool->health.out_of_reach;
	return 0;
}
