#include "pool/redundancy/health.h"

#include "pool/redundancy/allocator.h"
#include "pool/redundancy/walk.h"

#define LONG_SURVEY_NS (250 * NS_PER_MS)

struct surveying {
	struct pool *pool;
	bool blind; /* an absent OSD holds records that the catalog has never heard of */
	uint64_t file;
	uint32_t copies;
	bool is_short;
	bool is_damaged;
};

static void survey_extent(struct surveying *surveying, const struct extent *extent)
{
	struct pool *pool = surveying->pool;
	uint32_t present = 0;
	struct choice serving = { 0 };

	for (uint32_t i = 0; i < extent->place_count; i++) {
		const struct disk *disk = pool_disk(pool, extent->places[i].osd);

		present += disk_is_present(disk);
		if (disk_serves(pool, disk))
			choice_offer(pool, &serving, disk);
	}
	if (!present && (extent->place_count || (surveying->blind && extent->version)))
		pool->survey.out_of_reach = true;
	if (!present || extent->damaged) {
		surveying->is_damaged = true;
	} else if (serving.count < surveying->copies) {
		surveying->is_short = true;
		pool->survey.missing_bytes +=
		        (uint64_t)extent->length * (surveying->copies - serving.count);
	}
}

static void survey_page(struct surveying *surveying, const struct page *page)
{
	struct pool *pool = surveying->pool;
	uint32_t present = 0;
	uint32_t absent = 0;

	for (uint32_t i = 0; i < page->holder_count; i++) {
		const bool here = disk_is_present(pool_disk(pool, page->holders[i].osd));

		present += page->holders[i].current && here;
		absent += page->holders[i].current && !here;
	}
	pool->survey.out_of_reach |= absent && !present;
	if (page->deleted)
		return;
	surveying->is_short |= present < MIN(surveying->copies, pool->taker_count);
	for (uint32_t i = 0; i < page->ref_count; i++) {
		surveying->is_damaged |= page->refs[i].lost;
		pool->survey.out_of_reach |=
		        page->refs[i].lost && page->refs[i].version && surveying->blind;
	}
	for (uint32_t i = 0; i < page->extent_count; i++)
		survey_extent(surveying, &page->extents[i]);
}

static void end_file(struct surveying *surveying)
{
	struct survey *survey = &surveying->pool->survey;

	if (surveying->is_damaged)
		g_array_append_val(survey->damaged, surveying->file);
	else
		survey->short_files += surveying->is_short;
	surveying->is_damaged = surveying->is_short = false;
}

static void visit_page(void *context, const struct page *page, struct pool_policy policy)
{
	struct surveying *surveying = context;

	if (page->key.file != surveying->file)
		end_file(surveying);
	surveying->file = page->key.file;
	surveying->copies = pool_copies(surveying->pool, policy);
	survey_page(surveying, page);
}

int survey_update(struct pool *pool)
{
	struct survey *survey = &pool->survey;
	struct surveying surveying = { .pool = pool };
	const int64_t began_ns = pool_now_ns(pool);
	/* Flags say nothing of what has changed since they were set: OSDs, copies or domains. */
	bool everything = pool->config->jobs[POOL_JOB_HEAL].pending || pool->config->unsettled;

	if (!pool->catalog)
		return -EIO;
	if (survey->revision == pool->revision)
		return 0;
	FOR_DISKS (pool, disk) {
		everything |= disk_is_missed(pool, disk);
		surveying.blind |=
		        disk_is_missed(pool, disk) && !disk_is_present(disk) &&
		        (!disk->tracked || disk->counted_epoch < member_of(pool, disk)->seen_epoch);
	}
	g_array_set_size(survey->damaged, 0);
	*survey = (struct survey){ survey->damaged,
		                   .out_of_reach = surveying.blind && pool->unknown_files };
	TRY(walk_pages(pool, everything ? CATALOG_ANY : CATALOG_FLAWED, visit_page, &surveying));
	end_file(&surveying);
	survey->revision = pool->revision;

	const int64_t now_ns = pool_now_ns(pool);

	if (now_ns - began_ns >= LONG_SURVEY_NS)
		survey->recent_until_ns = now_ns + 4 * (now_ns - began_ns);
	return 0;
}

int survey_update_unless_recent(struct pool *pool)
{
	const struct survey *survey = &pool->survey;
	const bool only_commits = survey->revision + survey->later_commits == pool->revision;

	return pool->catalog && only_commits && pool_now_ns(pool) < survey->recent_until_ns
	               ? 0
	               : survey_update(pool);
}

int survey_reach(struct pool *pool, bool *within)
{
	bool absent = false;

	FOR_DISKS (pool, disk)
		absent |= disk_is_missed(pool, disk) && !disk_is_present(disk);
	*within = !absent;
	TRY(absent ? survey_update(pool) : 0);
	*within = !absent || !pool->survey.out_of_reach;
	return 0;
}
