/* Drain: moves everything off the OSDs that the owner is removing or replacing, and then removes
 * them.
 *
 * When all other OSDs are full, a write that was promised room can still land on a draining one,
 * behind the walk. So a drain walks again and again, and ends only after a walk that found nothing
 * to move, and during which nothing landed there (invariant 11). */
#include "pool/background/jobs.h"
#include "pool/background/tasks.h"
#include "pool/format/extent.h"
#include "pool/members/failure.h"

enum {
	WALKS_PER_CYCLE = 8
};

/* Only an OSD that still works is kept for the sake of copies that have nowhere else to go. */
static void drain_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	const struct pool *pool = edit->pool;
	const uint64_t left = sweep->counts.left_pages;
	uint32_t copies = pool_copies(pool, edit->head->policy);
	bool working = false;

	repair_page(edit, page, ALLOCATE_KEEP, &sweep->counts);
	pool->backlog->drain_again |= sweep->counts.moved_bytes > 0;
	if (sweep->counts.left_pages == left)
		return;
	FOR_DISKS (pool, disk)
		working |= member_of(pool, disk)->draining && disk_serves(disk) &&
		           extents_bytes_on(page, disk->number);
	copies = working ? copies : MIN(copies, pool->members->writable_domains);
	sweep->counts.left_pages = left + !object_has_copies(pool, page, copies);
}

struct stranded {
	const struct pool *pool;
	uint64_t pages;
};

/* Counts a page that a working, draining OSD has, and that found too little room on the others. */
static void count_if_stranded(void *context, const struct page *page,
                              G_GNUC_UNUSED struct pool_policy policy)
{
	struct stranded *stranded = context;
	const struct pool *pool = stranded->pool;
	const uint32_t wanted =
	        MAX(1, MIN(pool_default_copies(pool), pool->members->writable_osds));
	const struct survivors copies = page_survivors(pool, page);

	stranded->pages += copies.staying < MIN(copies.serving, wanted);
}

static int end_drain(struct pool *pool, struct job *job)
{
	struct stranded stranded = { .pool = pool };

	if (pool->backlog->drain_again) {
		job->progress->drain_walks++;
		return 0;
	}
	TRY(complete_pages_now(pool, NULL));
	if (!job->progress->left_pages)
		TRY(walk_pages(pool, CATALOG_LAGGING, count_if_stranded, &stranded));
	job->progress->left_pages += stranded.pages;
	FOR_DISKS (pool, disk)
		if (member_of(pool, disk)->draining && !job->progress->left_pages)
			disk_remove(pool, disk);
	return job_finish(pool, POOL_JOB_DRAIN);
}

/* A drain that writers keep sending back makes two walks of every eight without giving up the
 * writer's lock: one to catch up, and one that finds nothing. */
static bool keeps_the_lock(struct pool *pool)
{
	return pool->config->jobs[POOL_JOB_DRAIN].pending &&
	       job_of(pool, POOL_JOB_DRAIN)->progress->drain_walks % WALKS_PER_CYCLE >=
	               WALKS_PER_CYCLE - 2;
}

/* Only once a term has recorded the removal, with all data in reach. If another OSD died just as
 * the drain ended, the old copies on this one may be the last. */
static void erase_removed(struct pool *pool)
{
	FOR_DISKS (pool, disk) {
		if (disk->state == DISK_REMOVED && osd_medium(disk->osd)) {
			(void)osd_destroy(disk->osd);
			disk_close_medium(pool, disk);
		}
	}
}

static int drain(struct pool *pool, void *type)
{
	if (!keeps_the_lock(pool))
		TRY(job_run(pool, type));
	/* No other task will run for a while, and lagging pages cannot wait (invariant 8). */
	if (keeps_the_lock(pool))
		TRY(complete_pages_now(pool, NULL));
	while (keeps_the_lock(pool))
		TRY(job_run_at(pool, type, 0));
	if (!pool->config->jobs[POOL_JOB_DRAIN].pending)
		erase_removed(pool);
	return 0;
}

static const struct job_type DRAIN = { POOL_JOB_DRAIN, drain_page, end_drain };
const struct task drain_task = { job_due_ns, drain, sizeof(DRAIN), &DRAIN };
