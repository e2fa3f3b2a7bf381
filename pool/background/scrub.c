/* Scrub: reads every copy of everything, and rewrites the bad ones from good ones. First come the
 * pages and their blocks, and then the segments' summaries, which only a rebuild would otherwise
 * read. The term that ends the job rewrites every label. */
#include "pool/background/cleaner.h"
#include "pool/background/jobs.h"
#include "pool/background/tasks.h"
#include "pool/epoch/term.h"

enum {
	SUMMARIES_AT_ONCE = 4
};

enum scrub_stage {
	SCRUB_PAGES,
	SCRUB_SUMMARIES,
};

static bool has_only_data_since(const struct page *page, uint64_t epoch)
{
	for (uint32_t i = 0; i < page->extent_count; i++)
		if (page->extents[i].version < epoch)
			return false;
	return page->extent_count > 0;
}

/* Objects written since it began are passed over, or it could chase a growing file for ever. */
static void scrub_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	if (!has_only_data_since(page, edit->pool->config->jobs[POOL_JOB_SCRUB].started_epoch))
		repair_verify(edit, page, &sweep->counts);
	if (page_lags(edit->pool, page, edit->head->policy))
		edit_touch(edit, page);
}

/* Until a segment is sealed, its headers and tombstones have no second copy in a summary, and the
 * walk has not checked them. So the open segments are sealed now. */
static int end_pages(struct pool *pool, struct job *job)
{
	job->progress->stage = SCRUB_SUMMARIES;
	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			osd_seal(disk->osd);
	return term_write_states(pool, false);
}

static void ignore_record(G_GNUC_UNUSED void *context, G_GNUC_UNUSED uint32_t segment,
                          G_GNUC_UNUSED const struct segment_entry *entry)
{
}

/* A bad summary cannot be rewritten in place, so its segment is cleaned. Returns 1 if it was. */
static int scrub_summary(struct pool *pool, struct disk *disk, uint32_t segment)
{
	if (osd_list(disk->osd, segment, ignore_record, NULL) == 1)
		return 0;
	disk->checksum_errors++;
	return cleaner_free_segment(pool, disk, segment);
}

/* In this stage the cursor's two numbers are an OSD and the next of its segments. */
static int scrub_summaries(struct pool *pool, struct job *job)
{
	struct page_key *next = &job->progress->at.key;

	for (uint32_t checked = 0; checked < SUMMARIES_AT_ONCE;) {
		struct disk *disk = pool_disk(pool, (uint32_t)next->file);
		const uint32_t segment = (uint32_t)next->number;
		int result = 0;

		if (!disk)
			return job_finish(pool, POOL_JOB_SCRUB);
		if (!disk_serves(disk) || segment >= osd_segment_count(disk->osd)) {
			*next = (struct page_key){ disk->number + 1U, 0 };
			continue;
		}
		if (osd_segment(disk->osd, segment).generation &&
		    segment != osd_tail(disk->osd).number) {
			checked++;
			result = scrub_summary(pool, disk, segment);
		}
		next->number += !outcome_is_trouble(result);
		TRY(result);
		job->status.repaired_copies += (uint64_t)result;
	}
	job->status.elapsed_ns = pool_now_ns(pool) - job->started_ns;
	return 0;
}

static int scrub(struct pool *pool, void *type)
{
	struct job *job = job_of(pool, POOL_JOB_SCRUB);

	if (pool->config->jobs[POOL_JOB_SCRUB].pending && job->progress->stage == SCRUB_SUMMARIES)
		return scrub_summaries(pool, job);
	return job_run(pool, type);
}

static const struct job_type SCRUB = { POOL_JOB_SCRUB, scrub_page, end_pages };
const struct task scrub_task = { job_due_ns, scrub, sizeof(SCRUB), &SCRUB };
