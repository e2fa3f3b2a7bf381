#include "pool/background/jobs.h"

#include "pool/background/cleaner.h"
#include "pool/background/scheduler.h"
#include "pool/background/sweep.h"
#include "pool/core/lock.h"
#include "pool/format/extent.h"
#include "pool/members/capacity.h"
#include "pool/members/failure.h"
#include "pool/members/weights.h"
#include "pool/recovery/recover.h"
#include "pool/redundancy/health.h"
#include "pool/redundancy/walk.h"

#define AUTO_HEAL_RETRY_NS (60 * NS_PER_S)

enum {
	SUMMARIES_AT_ONCE = 4,
	STRETCHES_PER_S = 4, /* under a rate limit */
	DRAIN_WALKS = 8,
};

enum rebalance_phase {
	FOLLOW_MAP,
	RELIEVE,
};

enum scrub_phase {
	SCRUB_PAGES,
	SCRUB_SUMMARIES,
};

static void restart_walk(struct job *job, uint32_t phase)
{
	job->at = (struct position){ 0 };
	job->phase = phase;
	job->next_phase = 0;
	job->walked_bytes = 0;
	job->moved = false;
	job->status.left_pages = 0;
}

static void mark_running(struct pool *pool, struct job *job)
{
	if (job->status.state != POOL_JOB_RUNNING)
		*job = (struct job){ .status.state = POOL_JOB_RUNNING,
			             .started_ns = pool_now_ns(pool) };
}

void jobs_begin(struct pool *pool, enum pool_job_kind kind, uint64_t bytes_per_s)
{
	pool->config->jobs[kind] =
	        (struct config_job){ true, pool->epochs->newest + 1, bytes_per_s };
	mark_running(pool, &pool->jobs->of[kind]);
	restart_walk(&pool->jobs->of[kind], 0);
	pool->epochs->revision++;
	pool_wake(pool);
}

void jobs_resume(struct pool *pool, const struct checkpoint_mark *mark)
{
	for (size_t i = 0; i < POOL_JOB_KINDS; i++) {
		struct job *job = &pool->jobs->of[i];

		if (!pool->config->jobs[i].pending || job->status.state == POOL_JOB_RUNNING)
			continue;
		mark_running(pool, job);
		if (!mark || mark->jobs[i].started_epoch != pool->config->jobs[i].started_epoch)
			continue;
		job->at.cursor = mark->jobs[i].cursor;
		job->phase = mark->jobs[i].phase;
		job->walked_bytes = mark->jobs[i].walked_bytes;
		job->status.left_pages = mark->jobs[i].left_pages;
		/* What the part already walked called for is not recorded, so assume the most. */
		job->moved = job->at.cursor.file != 0;
		job->next_phase = i == POOL_JOB_HEAL && job->moved ? POOL_MAX_COPIES : 0;
	}
}

void jobs_members_changed(struct pool *pool)
{
	static const enum pool_job_kind kinds[] = { POOL_JOB_HEAL, POOL_JOB_DRAIN };

	for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++)
		if (pool->config->jobs[kinds[i]].pending)
			jobs_begin(pool, kinds[i], pool->config->jobs[kinds[i]].bytes_per_s);
	pool->backlog->heal_ns = 0;
	pool->backlog->heal_room_bytes = 0;
}

void jobs_check_writable(struct pool *pool)
{
	for (size_t i = 0; i < POOL_JOB_KINDS && !pool->epochs->writable; i++)
		if (pool->jobs->of[i].status.state == POOL_JOB_RUNNING)
			pool->jobs->of[i].status.state = POOL_JOB_INCOMPLETE;
}

/* The fewest copies in service that any block of the object has. */
static uint32_t fewest_copies(const struct pool *pool, const struct page *page)
{
	uint32_t fewest = MAX_PLACES;

	for (uint32_t i = 0; i < page->extent_count; i++) {
		const struct survivors copies = extent_survivors(pool, &page->extents[i]);

		fewest = MIN(fewest, copies.serving);
	}
	return fewest;
}

/* The objects with the fewest copies go first: a walk takes those with up to `phase` + 1. */
static void heal_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	struct job *job = sweep->context;
	const uint32_t have = fewest_copies(edit->pool, page);

	if (have > job->phase + 1 && have < pool_copies(edit->pool, edit->head->policy))
		job->next_phase = job->next_phase ? MIN(job->next_phase, have - 1) : have - 1;
	else
		repair_page(edit, page, ALLOCATE_KEEP, &sweep->counts);
}

/* Only an OSD that still works is kept for the sake of copies that have nowhere else to go. */
static void drain_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	const struct pool *pool = edit->pool;
	const uint64_t left = sweep->counts.left_pages;
	uint32_t copies = pool_copies(pool, edit->head->policy);
	bool working = false;

	repair_page(edit, page, ALLOCATE_KEEP, &sweep->counts);
	if (sweep->counts.left_pages == left)
		return;
	FOR_DISKS (pool, disk)
		working |= member_of(pool, disk)->draining && disk_serves(disk) &&
		           extents_bytes_on(page, disk->number);
	copies = working ? copies : MIN(copies, pool->members->writable_domains);
	sweep->counts.left_pages = left + !object_has_copies(pool, page, copies);
}

static void rebalance_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	const struct job *job = sweep->context;

	repair_page(edit, page, job->phase == FOLLOW_MAP ? ALLOCATE_MAP : ALLOCATE_RELIEVE,
	            &sweep->counts);
}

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

static int finish(struct pool *pool, enum pool_job_kind kind)
{
	struct pool_job_status *status = &pool->jobs->of[kind].status;

	pool->config->jobs[kind].pending = false;
	status->state = status->left_pages ? POOL_JOB_INCOMPLETE : POOL_JOB_DONE;
	status->progress = 1;
	pool->config->unsettled &=
	        kind == POOL_JOB_SCRUB || status->left_pages ||
	        pool->config->jobs[kind].started_epoch <= pool->members->unsettled_epoch;
	pool->backlog->garbage = true;
	return recover_term(pool, TERM_PLAIN);
}

/* Returns 1 if the OSDs changed meanwhile, so that the job has started again. */
static int complete_pages(struct pool *pool, enum pool_job_kind kind)
{
	const uint64_t started = pool->config->jobs[kind].started_epoch;

	TRY(chores_complete_pages(pool));
	return started != pool->config->jobs[kind].started_epoch;
}

static uint64_t total_room(const struct pool *pool)
{
	uint64_t room = 0;

	FOR_DISKS (pool, disk)
		room += disk_is_writable(pool, disk) ? space_of(disk).room_bytes : 0;
	return room;
}

static int end_heal(struct pool *pool, struct job *job)
{
	bool healed = false;

	if (job->next_phase > job->phase) {
		restart_walk(job, job->next_phase);
		return 0;
	}

	const int restarted = complete_pages(pool, POOL_JOB_HEAL);

	if (restarted)
		return MIN(restarted, 0);
	FOR_DISKS (pool, disk) {
		if (!disk_is_away(pool, disk) || job->status.left_pages ||
		    pool->members->writable_domains < pool->settings->copies)
			continue;
		readers_exclude(pool);
		disk_set_state(pool, disk, DISK_HEALED);
		healed = true;
		disk_untrack(pool, disk);
		readers_admit(pool);
	}
	if (healed)
		weights_remap(pool);
	pool->backlog->heal_ns = pool_now_ns(pool) + AUTO_HEAL_RETRY_NS;
	pool->backlog->heal_room_bytes = job->status.left_pages ? total_room(pool) + 1 : 0;
	TRY(finish(pool, POOL_JOB_HEAL));
	if (job->status.left_pages)
		pool_event(pool, LEVEL_WARNING, "heal-incomplete", NULL,
		           "heal left %" G_GUINT64_FORMAT
		           " objects short of copies; run: osdfs status %s",
		           job->status.left_pages, pool->directory);
	else
		pool_event(pool, LEVEL_INFO, "heal-done", NULL, "heal is done");
	return 0;
}

/* Counts a page that a working, draining OSD has, and that found too little room on the others. */
static void count_if_stranded(void *context, const struct page *page, struct pool_policy policy)
{
	struct pool *pool = context;
	const uint32_t wanted =
	        MAX(1, MIN(pool_default_copies(pool), pool->members->writable_osds));
	const struct survivors copies = page_survivors(pool, page);

	(void)policy;
	pool->jobs->of[POOL_JOB_DRAIN].status.left_pages +=
	        copies.staying < MIN(copies.serving, wanted);
}

/* Writes during a walk can land on a draining OSD when all else is full, so the last walk is one
 * that finds nothing to do. The phase counts the walks. */
static int end_drain(struct pool *pool, struct job *job)
{
	if (job->moved) {
		restart_walk(job, job->phase + 1);
		return 0;
	}

	const int restarted = complete_pages(pool, POOL_JOB_DRAIN);

	if (restarted)
		return MIN(restarted, 0);
	if (!job->status.left_pages &&
	    walk_pages(pool, CATALOG_LAGGING, count_if_stranded, pool) < 0) {
		restart_walk(job, job->phase + 1);
		return recover_live(pool, "the catalog is damaged");
	}
	FOR_DISKS (pool, disk)
		if (member_of(pool, disk)->draining && !job->status.left_pages)
			disk_remove(pool, disk);
	return finish(pool, POOL_JOB_DRAIN);
}

static int end_rebalance(struct pool *pool, struct job *job)
{
	if (job->phase == FOLLOW_MAP && allocator_needs_relief(pool)) {
		restart_walk(job, RELIEVE);
		return 0;
	}
	return finish(pool, POOL_JOB_REBALANCE);
}

/* Until a segment is sealed, its headers and tombstones have no second copy in a summary, and
 * nothing above has checked them. */
static int end_scrub(struct pool *pool, struct job *job)
{
	job->phase = SCRUB_SUMMARIES;
	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			osd_seal(disk->osd);
	return term_write_states(pool, false);
}

static void ignore_record(void *context, uint32_t segment, const struct segment_entry *entry)
{
	(void)context;
	(void)segment;
	(void)entry;
}

/* Here the cursor is an OSD and a segment. The term that ends the job rewrites every label. */
static int scrub_summaries(struct pool *pool, struct job *job)
{
	for (uint32_t checked = 0; checked < SUMMARIES_AT_ONCE;) {
		struct disk *disk = pool_disk(pool, (uint32_t)job->at.cursor.file);
		const uint32_t segment = (uint32_t)job->at.cursor.number++;

		if (!disk)
			return finish(pool, POOL_JOB_SCRUB);
		if (!disk_serves(disk) || segment >= osd_segment_count(disk->osd)) {
			job->at.cursor = (struct page_key){ disk->number + 1U, 0 };
			continue;
		}
		if (!osd_segment(disk->osd, segment).generation ||
		    segment == osd_tail(disk->osd).number)
			continue;
		checked++;
		if (osd_list(disk->osd, segment, ignore_record, NULL) == 1)
			continue;
		disk->checksum_errors++;

		const int freed = cleaner_free_segment(pool, disk, segment);

		TRY(freed);
		job->status.repaired_copies += (uint64_t)freed;
	}
	return 0;
}

static const struct {
	sweep_visitor *visit;
	int (*end_walk)(struct pool *pool, struct job *job);
} kinds[POOL_JOB_KINDS] = {
	[POOL_JOB_HEAL] = { heal_page, end_heal },
	[POOL_JOB_DRAIN] = { drain_page, end_drain },
	[POOL_JOB_REBALANCE] = { rebalance_page, end_rebalance },
	[POOL_JOB_SCRUB] = { scrub_page, end_scrub },
};

static void note_progress(struct pool *pool, struct job *job, const struct sweep *sweep)
{
	struct pool_job_status *status = &job->status;
	double total = 1;

	FOR_DISKS (pool, disk)
		total += (double)space_of(disk).live_bytes;
	job->at = sweep->at;
	job->walked_bytes += sweep->walked_bytes;
	job->moved |= sweep->counts.moved_bytes > 0;
	status->checked_bytes += sweep->counts.checked_bytes;
	status->moved_bytes += sweep->counts.moved_bytes;
	status->repaired_copies += sweep->counts.repaired_copies;
	status->left_pages += sweep->counts.left_pages;
	status->gained += (double)sweep->walked_bytes / total;
	status->progress = MAX(status->progress, MIN(0.99, (double)job->walked_bytes / total));
}

/* A drain that writers keep sending back makes two walks of every eight without giving up the turn:
 * one to catch up, and one that finds nothing. */
static bool keeps_the_lock(const struct pool *pool, enum pool_job_kind kind)
{
	return kind == POOL_JOB_DRAIN && pool->config->jobs[kind].pending &&
	       pool->jobs->of[kind].phase % DRAIN_WALKS >= DRAIN_WALKS - 2;
}

static int run_job(struct pool *pool, enum pool_job_kind kind)
{
	struct job *job = &pool->jobs->of[kind];
	const struct config_job config = pool->config->jobs[kind];
	const uint64_t limit = config.bytes_per_s ? config.bytes_per_s : pool->settings->rate_bytes;
	const uint64_t rate = keeps_the_lock(pool, kind) ? 0 : limit;
	const int64_t start_ns = pool_now_ns(pool);
	struct sweep sweep = {
		.visit = kinds[kind].visit,
		.context = job,
		.reserve = RESERVE_DATA,
		.budget_bytes = rate ? rate / STRETCHES_PER_S + 1 : 0,
		.at = job->at,
	};

	if (kind == POOL_JOB_SCRUB && job->phase == SCRUB_SUMMARIES)
		return scrub_summaries(pool, job);
	TRY(sweep_run(pool, &sweep));
	if (config.started_epoch != pool->config->jobs[kind].started_epoch)
		return 0;
	note_progress(pool, job, &sweep);
	job->resume_ns =
	        start_ns + (rate ? (int64_t)((double)sweep.io_bytes / (double)rate * NS_PER_S) : 0);
	return sweep.ended ? kinds[kind].end_walk(pool, job) : 0;
}

int64_t jobs_due_ns(struct pool *pool)
{
	int64_t due_ns = POOL_NEVER;

	for (size_t i = 0; i < POOL_JOB_KINDS; i++)
		if (pool->config->jobs[i].pending)
			due_ns = MIN(due_ns, pool->jobs->of[i].resume_ns);
	return due_ns;
}

static int take_turn(struct pool *pool, enum pool_job_kind kind)
{
	TRY(run_job(pool, kind));
	/* No other chore will run for a while (invariant 8). */
	TRY(keeps_the_lock(pool, kind) ? chores_complete_pages(pool) : 0);
	while (keeps_the_lock(pool, kind))
		TRY(run_job(pool, kind));
	return 0;
}

int jobs_step(struct pool *pool)
{
	jobs_resume(pool, NULL);
	for (enum pool_job_kind kind = 0; kind < POOL_JOB_KINDS; kind++) {
		struct job *job = &pool->jobs->of[kind];

		if (!pool->config->jobs[kind].pending || job->resume_ns > pool_now_ns(pool))
			continue;

		const int result = take_turn(pool, kind);

		job->status.elapsed_ns = pool_now_ns(pool) - job->started_ns;
		return result;
	}
	return 0;
}

int64_t jobs_auto_heal_due_ns(struct pool *pool)
{
	const int64_t wall_ns = env_wall_ns(pool->env);
	int64_t wait_ns = POOL_NEVER;

	if (pool->config->jobs[POOL_JOB_HEAL].pending ||
	    pool->members->writable_domains < pool->settings->copies)
		return POOL_NEVER;
	FOR_DISKS (pool, disk) {
		const int64_t left_ns = CLAMP(member_of(pool, disk)->left_wall_ns, 0, wall_ns);

		if (disk_is_missed(pool, disk))
			wait_ns = MIN(wait_ns,
			              (int64_t)pool->settings->grace_ns - (wall_ns - left_ns));
	}
	if (wait_ns == POOL_NEVER)
		return POOL_NEVER;
	return MAX(pool->backlog->heal_ns, wait_ns > 0 ? pool_now_ns(pool) + wait_ns : 0);
}

int jobs_auto_heal(struct pool *pool)
{
	const uint64_t room = total_room(pool);

	pool->backlog->heal_ns = pool_now_ns(pool) + AUTO_HEAL_RETRY_NS;
	if (room < pool->backlog->heal_room_bytes)
		return 0;
	if (health_update(pool) < 0)
		return recover_live(pool, "the catalog is damaged");
	if (pool->health->missing_bytes > room)
		return 0;
	env_log(pool->env, LEVEL_INFO, "an OSD has been away for the grace period; healing");
	jobs_begin(pool, POOL_JOB_HEAL, 0);
	return recover_term(pool, TERM_PLAIN);
}

int jobs_explain(const struct pool *pool, int result, struct error *error)
{
	if (result == -EROFS && pool->options.mode != POOL_READ_WRITE)
		return error_set(error, EROFS, "the pool is mounted read-only; unmount it first");
	if (result == -EROFS)
		return error_set(error, EROFS,
		                 "the pool is read-only, since some data has no copy on the OSDs "
		                 "present. Reconnect them, or give them up with osdfs remove "
		                 "--force; to see the files hit, run: osdfs status %s",
		                 pool->directory);
	if (result == -ENOROOM)
		result = -ENOSPC;
	return result < 0 ? error_set(error, -result, "the pool cannot be written: %s",
	                              strerror(-result))
	                  : 0;
}
