/* Rebalance: moves objects to where the placement map wants them, as after an OSD is added. The map
 * spreads files evenly by number, so a few large ones can still overfill an OSD. A second walk then
 * relieves it. */
#include "pool/background/jobs.h"
#include "pool/background/tasks.h"

enum rebalance_stage {
	FOLLOW_MAP,
	RELIEVE,
};

static void rebalance_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	const struct job *job = sweep->context;

	repair_page(edit, page,
	            job->progress->stage == FOLLOW_MAP ? ALLOCATE_MAP : ALLOCATE_RELIEVE,
	            &sweep->counts);
}

static int end_rebalance(struct pool *pool, struct job *job)
{
	if (job->progress->stage != FOLLOW_MAP || !allocator_needs_relief(pool))
		return job_finish(pool, POOL_JOB_REBALANCE);
	job->progress->stage = RELIEVE;
	return 0;
}

static const struct job_type REBALANCE = { POOL_JOB_REBALANCE, rebalance_page, end_rebalance };
const struct task rebalance_task = { job_due_ns, job_run, sizeof(REBALANCE), &REBALANCE };
