/* Heal, drain, rebalance and scrub: walks over the whole catalog, a stretch at a time. That a job
 * is pending is on the OSDs, and how far it has come is in the catalog. Doing a stretch twice is
 * harmless (invariant 11). */
#pragma once

#include "pool/epoch/checkpoint.h"

/* Marks a job as pending, from its start. The next term records it. */
void jobs_begin(struct pool *pool, enum pool_job_kind kind, uint64_t bytes_per_s);
/* Goes on from where the catalog says that the pending jobs were. */
void jobs_resume(struct pool *pool, const struct checkpoint_mark *mark);
/* What a heal or a drain has done so far may no longer be enough. */
void jobs_members_changed(struct pool *pool);
/* Ends the jobs of a pool that has turned read-only, for whoever waits. They stay pending. */
void jobs_check_writable(struct pool *pool);

int64_t jobs_due_ns(struct pool *pool);
int jobs_step(struct pool *pool);

/* Starts a heal once an OSD has been away for the grace period, if there is room. */
int64_t jobs_auto_heal_due_ns(struct pool *pool);
int jobs_auto_heal(struct pool *pool);

/* Says why a call that changes the pool has failed. */
int jobs_explain(const struct pool *pool, int result, struct error *error);
