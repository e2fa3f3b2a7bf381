/* Jobs: the tasks that the owner can start, watch, limit and cancel. They are heal, drain,
 * rebalance and scrub. Each walks the whole catalog, once or more, a stretch at a time.
 *
 * That a job is pending is on the OSDs' labels (pool_request_job), and how far it has come is in
 * the checkpoint. So a job that is killed goes on at the next mount, and starts over if the catalog
 * is lost (invariant 11). They run one at a time, in the order of enum pool_job_kind, except that
 * one may run while an earlier one pauses for its rate limit. */
#pragma once

#include "pool/epoch/checkpoint.h"
#include "pool/epoch/sweep.h"

/* A job as this process has run it. */
struct job {
	struct job_progress *progress; /* in the checkpoint */
	struct pool_job_status status;
	int64_t started_ns;
	int64_t resume_ns;        /* under a rate limit */
	uint32_t next_heal_level; /* the lowest among the objects that this walk skipped, or 0 */
};

/* The state of a job's task. */
struct job_type {
	enum pool_job_kind kind;
	sweep_visitor *visit; /* the sweep's context is the struct job */
	/* At the end of a walk. Unless it calls job_finish, another walk follows. */
	int (*end_walk)(struct pool *pool, struct job *job);
};

/* Released with free(3). */
struct jobs *jobs_new(void);

/* The job, started or started over if it has been requested since it was last looked at. */
struct job *job_of(struct pool *pool, enum pool_job_kind kind);
struct pool_job_status job_status(struct pool *pool, enum pool_job_kind kind);

/* The owner's changes to a pending job. The next term records them. */
void job_set_rate(struct pool *pool, enum pool_job_kind kind, uint64_t bytes_per_s);
void job_cancel(struct pool *pool, enum pool_job_kind kind);

/* A job's task has these two functions, and a struct job_type as its state. */
int64_t job_due_ns(struct pool *pool, void *type);
int job_run(struct pool *pool, void *type);
/* As job_run, at this rate; 0 is no limit. */
int job_run_at(struct pool *pool, const struct job_type *type, uint64_t bytes_per_s);
/* Ends a job, and records that in a term. */
int job_finish(struct pool *pool, enum pool_job_kind kind);
