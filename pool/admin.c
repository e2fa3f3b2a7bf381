/* The calls that start and stop jobs, that add, remove and replace OSDs, and that check the
 * catalog. Each checks that it can be done, changes the members or the jobs in memory, and records
 * that in a new term. The moving of data is left to the job. */
#include "pool/admin.h"

#include "pool/background/jobs.h"
#include "pool/format/extent.h"
#include "pool/members/add.h"
#include "pool/members/capacity.h"
#include "pool/members/failure.h"
#include "pool/members/weights.h"
#include "pool/published.h"
#include "pool/recovery/check.h"
#include "pool/redundancy/health.h"
#include "pool/redundancy/space.h"
#include "pool/retry.h"
#include "util/units.h"

static int check_writable(struct pool *pool, const struct pool_job_options *job,
                          struct error *error)
{
	const int result = retry_until_ready(pool);

	return explain_refusal(pool, job->dry_run && result == -EROFS ? 0 : result, error);
}

static int begin(struct pool *pool, enum pool_job_kind kind, const struct pool_job_options *job,
                 struct error *error)
{
	pool_request_job(pool, kind, job->bytes_per_s);
	return explain_refusal(pool, retry_term(pool, TERM_CHECK), error);
}

static uint64_t live_bytes(const struct pool *pool)
{
	uint64_t bytes = 0;

	FOR_DISKS (pool, disk)
		bytes += disk_serves(disk) ? space_of(disk).live_bytes : 0;
	return bytes;
}

struct plan {
	const struct pool *pool;
	uint64_t bytes;
};

static void plan_page(void *context, const struct page *page, struct pool_policy policy)
{
	struct plan *plan = context;

	if (page->extent_count)
		plan->bytes += allocator_plan_move(plan->pool, page, policy);
}

/* Readers wait, since the plan shows in each disk's room while it is being made. */
static int plan_rebalance(struct pool *pool, uint64_t *bytes)
{
	struct map *old = weights_swap_map(pool, weights_new_map(pool));

	readers_exclude(pool);
	space_plan(pool);

	struct plan plan = { pool, 0 };
	const int result = walk_pages(pool, CATALOG_ANY, plan_page, &plan) < 0 ? -EIO : 0;

	*bytes = plan.bytes;
	FOR_DISKS (pool, disk)
		*bytes += allocator_excess(disk);
	FOR_DISKS (pool, disk)
		disk->planned = 0;
	readers_admit(pool);
	map_free(weights_swap_map(pool, old));
	return result;
}

int pool_job_start(struct pool *pool, enum pool_job_kind kind, struct pool_job_options *job,
                   struct error *error)
{
	WRITER_LOCK_HOLD(pool);

	TRY(check_writable(pool, job, error));
	job->bytes_to_move = 0;
	if (job->dry_run && kind == POOL_JOB_REBALANCE)
		return explain_refusal(pool, plan_rebalance(pool, &job->bytes_to_move), error);
	if (job->dry_run) {
		TRY(explain_refusal(pool, health_update(pool) < 0 ? -EIO : 0, error));
		job->bytes_to_move = kind == POOL_JOB_HEAL ? pool->health->missing_bytes : 0;
		return 0;
	}
	if (pool->config->jobs[kind].pending) {
		job_set_rate(pool, kind, job->bytes_per_s);
		return explain_refusal(pool, retry_term(pool, TERM_PLAIN), error);
	}
	if (kind == POOL_JOB_REBALANCE)
		weights_remap(pool);
	return begin(pool, kind, job, error);
}

int pool_job_cancel(struct pool *pool, enum pool_job_kind kind, struct error *error)
{
	WRITER_LOCK_HOLD(pool);

	bool draining = false;

	TRY(explain_refusal(pool, retry_until_ready(pool), error));
	readers_exclude(pool);
	FOR_DISKS (pool, disk) {
		draining |= kind == POOL_JOB_DRAIN && member_of(pool, disk)->draining;
		member_of(pool, disk)->draining &= kind != POOL_JOB_DRAIN;
	}
	readers_admit(pool);
	if (!pool->config->jobs[kind].pending && !draining)
		return error_set(error, ESRCH, "no such job is running");
	if (draining)
		weights_remap(pool);
	job_cancel(pool, kind);
	return explain_refusal(pool, retry_term(pool, TERM_PLAIN), error);
}

/* New OSDs take their part by size, and no one of them more than one copy of everything. */
static int plan_add(struct pool *pool, const struct pool_new_osd *osds, size_t count,
                    uint64_t *bytes, struct error *error)
{
	const double live = (double)live_bytes(pool);
	double added = 0;
	double total = 0;

	for (size_t i = 0; i < count; i++) {
		uint64_t size = 0;

		TRY(new_osd_size(pool, &osds[i], &size, error));
		added += (double)size;
	}
	FOR_DISKS (pool, disk) {
		const struct osd_usage usage = osd_usage(disk->osd, false);

		total += disk_is_writable(pool, disk) ? (double)usage.segments * usage.segment_bytes
		                                      : 0;
	}
	*bytes = (uint64_t)(live * MIN(added / (added + total + 1),
	                               (double)count / (double)pool->settings->copies));
	return 0;
}

int pool_add(struct pool *pool, const struct pool_new_osd *osds, size_t count,
             struct pool_job_options *job, struct error *error)
{
	WRITER_LOCK_HOLD(pool);
	TRY(check_writable(pool, job, error));
	TRY(plan_add(pool, osds, count, &job->bytes_to_move, error));
	if (job->dry_run)
		return 0;
	TRY(add_members(pool, osds, count, error));
	(void)dismiss_failed_disks(pool);
	weights_remap(pool);
	pool_note_members_changed(pool);
	pool->backlog->repair_due = true;
	return begin(pool, POOL_JOB_REBALANCE, job, error);
}

static int plan_drain(struct pool *pool, const struct disk *disk, uint64_t *bytes)
{
	*bytes = space_of(disk).live_bytes;
	if (disk->tracked)
		return 0;
	if (health_update(pool) < 0)
		return -EIO;

	uint32_t missed = 0;

	FOR_DISKS (pool, other)
		missed += disk_is_missed(pool, other);
	*bytes = pool->health->missing_bytes / MAX(missed, 1);
	return 0;
}

static void set_draining(struct pool *pool, struct disk *disk, bool draining)
{
	readers_exclude(pool);
	member_of(pool, disk)->draining = draining;
	weights_refresh(pool);
	readers_admit(pool);
}

struct demand {
	const struct pool *pool;
	uint16_t osd;
	uint32_t copies;
};

static void note_demand(void *context, const struct page *page, struct pool_policy policy)
{
	struct demand *demand = context;

	if (extents_bytes_on(page, demand->osd))
		demand->copies = MAX(demand->copies, pool_copies(demand->pool, policy));
}

/* The most copies that any file with data on the disk asks for. */
static uint32_t most_copies(struct pool *pool, const struct disk *disk)
{
	struct demand demand = { pool, disk->number, pool_default_copies(pool) };

	(void)walk_pages(pool, CATALOG_ANY, note_demand, &demand);
	return demand.copies;
}

/* With the disk marked as draining. Replacing a dead OSD can only add copies, so it may leave a
 * pool that is still short of domains. */
static int check_fit(struct pool *pool, const struct disk *disk, uint64_t moving, bool replacing,
                     struct error *error)
{
	const bool dead = !disk_serves(disk);
	const uint32_t copies =
	        (uint32_t)MIN(pool->settings->copies,
	                      dead && replacing ? pool->members->writable_domains : UINT32_MAX);
	const uint64_t needed = live_bytes(pool) + (dead ? moving : 0);

	const uint32_t most = dead || replacing ? copies : most_copies(pool, disk);

	if (pool->members->writable_domains < most)
		return error_set(
		        error, ENOSPC,
		        "without OSD %u there are %u failure domains in service, and %u copies "
		        "need as many. Add an OSD first, or use: osdfs replace",
		        disk->number, pool->members->writable_domains, most);

	const uint64_t usable = space_usable(pool, copies) * copies;

	if (needed > usable)
		return error_set(
		        error, ENOSPC,
		        "without OSD %u the pool could hold %s, and it holds %s, copies included. "
		        "Delete some files, add an OSD first, or use: osdfs replace",
		        disk->number, units_size(usable).text, units_size(needed).text);
	return 0;
}

static int give_up(struct pool *pool, struct disk *disk, const struct pool_job_options *job,
                   struct error *error)
{
	if (!any_disk_serves(pool) || pool->options.mode != POOL_READ_WRITE ||
	    !pool->catalogs->writer)
		return explain_refusal(pool, -EROFS, error);
	disk_remove(pool, disk);
	if (!any_disk_is_away(pool)) {
		pool->epochs->totals.files -= pool->epochs->unknown_files;
		pool->epochs->unknown_files = 0;
	}
	weights_remap(pool);
	pool_request_job(pool, POOL_JOB_HEAL, job->bytes_per_s);
	TRY(explain_refusal(pool, retry_term(pool, TERM_CHECK | TERM_ANYWAY), error));
	/* A catalog that was rebuilt while nothing could be written has not been kept. */
	return explain_refusal(pool, catalogs_are_one(pool) ? pool_recover(pool, NULL) : 0, error);
}

int pool_remove(struct pool *pool, uint16_t osd, bool force, struct pool_job_options *job,
                struct error *error)
{
	WRITER_LOCK_HOLD(pool);

	struct disk *disk;

	TRY(pool_find_member(pool, osd, &disk, error));
	if (force && disk_is_present(disk))
		return error_set(
		        error, EBUSY,
		        "OSD %u is working; remove it without --force, so that nothing is lost",
		        disk->number);
	if (force && !job->dry_run)
		return give_up(pool, disk, job, error);
	TRY(check_writable(pool, job, error));
	TRY(explain_refusal(pool, plan_drain(pool, disk, &job->bytes_to_move), error));

	const bool was_draining = member_of(pool, disk)->draining;

	set_draining(pool, disk, true);

	const int result = force ? 0 : check_fit(pool, disk, job->bytes_to_move, false, error);

	if (result < 0 || job->dry_run) {
		set_draining(pool, disk, was_draining);
		return result;
	}
	weights_remap(pool);
	return begin(pool, POOL_JOB_DRAIN, job, error);
}

static int refuse_too_small(const char *path, const struct disk *old, uint64_t bytes,
                            struct error *error)
{
	return error_set(error, ENOSPC,
	                 "%s is too small to take the place of OSD %u, which holds %s", path,
	                 old->number, units_size(bytes).text);
}

/* Foresees check_fit, before the new OSD is written to. */
static int plan_replace(struct pool *pool, struct disk *old, const struct pool_new_osd *with,
                        uint64_t moving, struct error *error)
{
	const bool was_draining = member_of(pool, old)->draining;
	const uint64_t needed = live_bytes(pool) + (disk_serves(old) ? 0 : moving);
	uint64_t size = 0;

	TRY(new_osd_size(pool, with, &size, error));
	set_draining(pool, old, true);

	const uint32_t copies =
	        (uint32_t)MIN(pool->settings->copies, pool->members->writable_domains + 1);
	const struct disk *beside = !with->domain && *member_of(pool, old)->domain ? old : NULL;
	const uint64_t capacity = space_capacity(
	        size, with->segment_bytes ? with->segment_bytes : segment_bytes_for(size));
	const bool fits = needed <= space_usable_with(pool, copies, beside, capacity) * copies;

	set_draining(pool, old, was_draining);
	return fits ? 0 : refuse_too_small(with->path, old, moving, error);
}

int pool_replace(struct pool *pool, uint16_t osd, const struct pool_new_osd *with,
                 struct pool_job_options *job, struct error *error)
{
	WRITER_LOCK_HOLD(pool);

	struct pool_new_osd successor = *with;
	struct disk *old;

	TRY(pool_find_member(pool, osd, &old, error));
	TRY(check_writable(pool, job, error));
	TRY(explain_refusal(pool, plan_drain(pool, old, &job->bytes_to_move), error));
	if (job->dry_run)
		return plan_replace(pool, old, with, job->bytes_to_move, error);
	/* The new disk may be in the very place of the old. */
	if (!disk_is_present(old))
		disk_close_medium(pool, old);
	successor.domain = with->domain ? with->domain : member_of(pool, old)->domain;
	TRY(add_members(pool, &successor, 1, error));

	const bool was_draining = member_of(pool, old)->draining;
	const uint16_t number = (uint16_t)(pool_disk_count(pool) - 1);

	set_draining(pool, old, true);

	if (check_fit(pool, old, job->bytes_to_move, true, error) < 0) {
		undo_add_members(pool, 1);
		set_draining(pool, old, was_draining);
		return refuse_too_small(with->path, old, job->bytes_to_move, error);
	}
	(void)dismiss_failed_disks(pool);
	map_free(weights_swap_map(pool, map_substitute(pool->config->map, osd, number)));
	weights_remap(pool);
	return begin(pool, POOL_JOB_DRAIN, job, error);
}

int pool_check(struct pool *pool, bool repair, pool_problem_visitor *visit, void *context,
               struct error *error)
{
	WRITER_LOCK_HOLD(pool);
	int result = pool->catalogs->writer ? check_catalog(pool, visit, context) : -EIO;

	if (result > 0 && repair)
		result = pool_recover(pool, "the catalog differs from the OSDs");
	pool_wake(pool);
	return result < 0 ? error_set(error, -result, "cannot check the catalog in %s: %s",
	                              pool->directory, strerror(-result))
	                  : 0;
}
