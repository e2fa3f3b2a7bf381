#include "pool/redundancy/health.h"

#include "pool/format/extent.h"
#include "pool/redundancy/copies.h"
#include "pool/redundancy/walk.h"
#include "util/memory.h"

#define LONG_WALK_NS (250 * NS_PER_MS)

struct health_walk {
	struct pool *pool;
	struct health *health;
	const struct disk *spared; /* counts as away, though it is present; or NULL */
	bool blind; /* an OSD that is away holds records that the catalog has never heard of */

	/* Of the file in hand. */
	uint64_t file;
	uint32_t copies;
	bool is_short;
	bool is_damaged;
};

struct health *health_new(void)
{
	struct health *health = MEM_NEW(struct health, 1);

	health->damaged = g_array_new(false, false, sizeof(uint64_t));
	return health;
}

void health_free(struct health *health)
{
	g_array_unref(health->damaged);
	free(health);
}

static void check_extent(struct health_walk *walk, const struct extent *extent)
{
	const struct survivors copies = extent_survivors(walk->pool, extent);
	const uint32_t present =
	        copies.present - (walk->spared && extent_place(extent, walk->spared->number));

	/* Blocks with no known copy may be on an OSD that the catalog has not read. */
	if (!present && (copies.recorded || (walk->blind && extent->version)))
		walk->health->out_of_reach = true;
	if (!present || extent->damaged) {
		walk->is_damaged = true;
	} else if (copies.serving_domains.count < walk->copies) {
		walk->is_short = true;
		walk->health->missing_bytes +=
		        (uint64_t)extent->length * (walk->copies - copies.serving_domains.count);
	}
}

static void check_page(struct health_walk *walk, const struct page *page)
{
	const struct survivors copies = page_survivors(walk->pool, page);
	const struct holder *spared = walk->spared ? page_holder(page, walk->spared->number) : NULL;
	const uint32_t present = copies.present - (spared && spared->current);

	walk->health->out_of_reach |= copies.recorded && !present;
	if (page->deleted)
		return;
	walk->is_short |= present < MIN(walk->copies, walk->pool->members->writable_osds);
	for (uint32_t i = 0; i < page->ref_count; i++) {
		walk->is_damaged |= page->refs[i].lost;
		walk->health->out_of_reach |=
		        page->refs[i].lost && page->refs[i].version && walk->blind;
	}
	for (uint32_t i = 0; i < page->extent_count; i++)
		check_extent(walk, &page->extents[i]);
}

static void end_file(struct health_walk *walk)
{
	if (walk->is_damaged)
		g_array_append_val(walk->health->damaged, walk->file);
	else
		walk->health->short_files += walk->is_short;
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

static int assess(struct pool *pool, const struct disk *spared, struct health *health)
{
	struct health_walk walk = { .pool = pool, .health = health, .spared = spared };
	/* A page's flags date from when it was saved, and say nothing of the OSDs, copies or
	 * domains that have changed since. Until a job has visited every page, they are not to be
	 * trusted. */
	const bool everything = spared || any_disk_is_missed(pool) || pool->config->unsettled ||
	                        pool->config->jobs[POOL_JOB_HEAL].pending;

	assert(writer_lock_is_held(pool));
	FOR_DISKS (pool, disk)
		walk.blind |=
		        (disk == spared || disk_is_away(pool, disk)) &&
		        (!disk->tracked || disk->counted_epoch < member_of(pool, disk)->seen_epoch);
	g_array_set_size(health->damaged, 0);
	*health = (struct health){ health->damaged,
		                   .out_of_reach = walk.blind && pool->epochs->unknown_files };
	TRY(walk_pages(pool, everything ? CATALOG_ANY : CATALOG_FLAWED, visit_page, &walk));
	end_file(&walk);
	return 0;
}

int health_update(struct pool *pool)
{
	struct health *health = pool->health;
	const int64_t began_ns = pool_now_ns(pool);

	if (!pool->catalogs->writer)
		return -EIO;
	if (health->revision == pool->epochs->revision)
		return 0;
	TRY(assess(pool, NULL, health));
	health->revision = pool->epochs->revision;
	health->checkpoints = pool->epochs->checkpoints;

	const int64_t now_ns = pool_now_ns(pool);

	if (now_ns - began_ns >= LONG_WALK_NS)
		health->recent_until_ns = now_ns + 4 * (now_ns - began_ns);
	return 0;
}

int health_update_unless_recent(struct pool *pool)
{
	const struct health *health = pool->health;
	const bool only_commits = pool->epochs->revision - health->revision ==
	                          pool->epochs->checkpoints - health->checkpoints;

	return pool->catalogs->writer && only_commits && pool_now_ns(pool) < health->recent_until_ns
	               ? 0
	               : health_update(pool);
}

int health_all_in_reach(struct pool *pool, bool *within)
{
	const bool away = any_disk_is_away(pool);

	*within = false;
	TRY(away ? health_update(pool) : 0);
	*within = !away || !pool->health->out_of_reach;
	return 0;
}

bool health_can_spare(struct pool *pool, const struct disk *disk)
{
	g_autoptr(GArray) damaged = g_array_new(false, false, sizeof(uint64_t));
	struct health health = { .damaged = damaged };

	assert(disk_serves(disk));
	return assess(pool, disk, &health) == 0 && !health.out_of_reach;
}
