#include "pool/background/jobs.h"

#include "pool/background/stretch.h"
#include "pool/epoch/term.h"
#include "pool/members/capacity.h"
#include "util/memory.h"

enum {
	STRETCHES_PER_S = 4 /* under a rate limit */
};

struct jobs {
	struct job of[POOL_JOB_KINDS];
};

struct jobs *jobs_new(void)
{
	return MEM_NEW(struct jobs, 1);
}

struct job *job_of(struct pool *pool, enum pool_job_kind kind)
{
	const struct config_job *request = &pool->config->jobs[kind];
	struct job_progress *progress = &pool->checkpoint->jobs[kind];
	struct job *job = &pool->jobs->of[kind];

	assert(writer_lock_is_held(pool) && kind < POOL_JOB_KINDS);
	job->progress = progress;
	if (!request->pending || pool->options.mode != POOL_READ_WRITE)
		return job;
	if (progress->started_epoch != request->started_epoch)
		*progress = (struct job_progress){ .started_epoch = request->started_epoch };
	if (!pool->epochs->writable)
		job->status.state = POOL_JOB_INCOMPLETE; /* for whoever waits; it stays pending */
	else if (job->status.state != POOL_JOB_RUNNING)
		/* What an earlier part of this walk passed over is not recorded, so assume the
		 * most. */
		*job = (struct job){ progress, .status.state = POOL_JOB_RUNNING,
			             .started_ns = pool_now_ns(pool),
			             .next_heal_level = POOL_MAX_COPIES };
	return job;
}

struct pool_job_status job_status(struct pool *pool, enum pool_job_kind kind)
{
	const struct job *job = job_of(pool, kind);
	struct pool_job_status status = job->status;

	status.left_pages = status.state == POOL_JOB_NONE ? 0 : job->progress->left_pages;
	return status;
}

void job_set_rate(struct pool *pool, enum pool_job_kind kind, uint64_t bytes_per_s)
{
	assert(pool->config->jobs[kind].pending);
	pool->config->jobs[kind].bytes_per_s = bytes_per_s;
	job_of(pool, kind)->resume_ns = 0;
	pool_wake(pool);
}

void job_cancel(struct pool *pool, enum pool_job_kind kind)
{
	job_of(pool, kind)->status.state = POOL_JOB_CANCELLED;
	pool->config->jobs[kind].pending = false;
	/* A heal that was cancelled does not start again by itself until the OSDs change. */
	if (kind == POOL_JOB_HEAL)
		pool->backlog->heal_ns = POOL_NEVER;
}

int job_finish(struct pool *pool, enum pool_job_kind kind)
{
	struct job *job = job_of(pool, kind);
	const bool whole = !job->progress->left_pages;

	assert(pool->config->jobs[kind].pending);
	pool->config->jobs[kind].pending = false;
	job->status.state = whole ? POOL_JOB_DONE : POOL_JOB_INCOMPLETE;
	job->status.progress = 1;
	job->status.elapsed_ns = pool_now_ns(pool) - job->started_ns;
	/* It has given every object the copies that the settings ask for now. */
	if (whole && kind != POOL_JOB_SCRUB &&
	    job->progress->started_epoch > pool->members->unsettled_epoch)
		pool->config->unsettled = false;
	pool->backlog->garbage = true;
	return term_next(pool);
}

int64_t job_due_ns(struct pool *pool, void *type)
{
	const enum pool_job_kind own = ((const struct job_type *)type)->kind;

	if (!pool->config->jobs[own].pending)
		return POOL_NEVER;
	for (enum pool_job_kind kind = 0; kind < own; kind++)
		if (pool->config->jobs[kind].pending &&
		    job_of(pool, kind)->resume_ns <= pool_now_ns(pool))
			return POOL_NEVER;
	return job_of(pool, own)->resume_ns;
}

static void note_progress(struct pool *pool, struct job *job, const struct sweep *sweep)
{
	struct pool_job_status *status = &job->status;
	double total = 1;

	FOR_DISKS (pool, disk)
		total += (double)space_of(disk).live_bytes;
	job->progress->walked_bytes += sweep->walked_bytes;
	job->progress->left_pages += sweep->counts.left_pages;
	status->checked_bytes += sweep->counts.checked_bytes;
	status->moved_bytes += sweep->counts.moved_bytes;
	status->repaired_copies += sweep->counts.repaired_copies;
	status->gained += (double)sweep->walked_bytes / total;
	status->progress =
	        MAX(status->progress, MIN(0.99, (double)job->progress->walked_bytes / total));
	status->elapsed_ns = pool_now_ns(pool) - job->started_ns;
}

int job_run_at(struct pool *pool, const struct job_type *type, uint64_t bytes_per_s)
{
	struct job *job = job_of(pool, type->kind);
	struct job_progress *progress = job->progress;
	const int64_t start_ns = pool_now_ns(pool);
	struct sweep sweep = { type->visit, job,
		               .budget_bytes =
		                       bytes_per_s ? bytes_per_s / STRETCHES_PER_S + 1 : 0 };

	/* It may have finished, and have met trouble in recording that. */
	if (!pool->config->jobs[type->kind].pending)
		return 0;
	if (!cursor_has_begun(&progress->at)) {
		progress->walked_bytes = progress->left_pages = 0;
		job->next_heal_level = 0;
		pool->backlog->drain_again &= type->kind != POOL_JOB_DRAIN;
	}
	TRY(stretch_run(pool, RESERVE_DATA, &progress->at, &sweep));
	/* No OSD is dismissed under a stretch, so the job has not been started over meanwhile. */
	assert(progress->started_epoch == pool->config->jobs[type->kind].started_epoch);
	note_progress(pool, job, &sweep);
	job->resume_ns = start_ns;
	if (bytes_per_s)
		job->resume_ns +=
		        (int64_t)((double)sweep.io_bytes / (double)bytes_per_s * NS_PER_S);
	if (!sweep.ended)
		return 0;

	const int result = type->end_walk(pool, job);

	/* A checkpoint between two walks must not carry this one's counts into the next. A scrub's
	 * second stage is no new walk. */
	if (pool->config->jobs[type->kind].pending && type->kind != POOL_JOB_SCRUB)
		progress->walked_bytes = progress->left_pages = 0;
	return result;
}

int job_run(struct pool *pool, void *type)
{
	const uint64_t own = pool->config->jobs[((const struct job_type *)type)->kind].bytes_per_s;

	return job_run_at(pool, type, own ? own : pool->settings->rate_bytes);
}
