#include "pool/step.h"

#include "pool/background/tasks.h"
#include "pool/pool.h"
#include "pool/published.h"
#include "pool/recovery/rejoin.h"
#include "pool/retry.h"
#include "pool/tuning/expiry.h"
#include "pool/tuning/hotspots.h"
#include "pool/tuning/locality.h"

/* In falling urgency. pool/background/scheduler.h says how to add one. */
static const struct task *const TASKS[] = {
	/* Safety that is owed now. */
	&eviction_task,
	&lagging_pages_task,
	&confirm_task,
	&suspects_task,
	&save_errors_task,
	&auto_heal_task,
	/* Short steps that must keep time. */
	&cache_expiry_task,
	&hotspots_task,
	&locality_task,
	/* Long work. */
	&heal_task,
	&drain_task,
	&rebalance_task,
	&scrub_task,
	&narrow_pages_task,
	&flawed_task,
	&tidy_task,
};

struct scheduler *step_new_scheduler(void)
{
	return scheduler_new(TASKS, G_N_ELEMENTS(TASKS));
}

static int64_t run_due_tasks(struct pool *pool)
{
	struct scheduler_pass pass = { .now_ns = pool_now_ns(pool), .next_ns = POOL_NEVER };

	for (struct scheduled_task *due; (due = scheduler_next(pool, &pass));)
		scheduler_done(pool, due, retry(pool, scheduler_run, due));
	return pass.next_ns;
}

/* After a rebuild has failed, as on a full host, no task can run until another succeeds. */
static int64_t try_to_rebuild(struct pool *pool)
{
	const int64_t now_ns = pool_now_ns(pool);

	if (now_ns < pool->backlog->recover_ns)
		return pool->backlog->recover_ns;
	if (pool_recover(pool, "there is no catalog") < 0)
		pool->backlog->recover_ns = end_of_rest_ns(pool, now_ns, RETRY_NS);
	return now_ns;
}

int64_t pool_step(struct pool *pool)
{
	if (pool->options.mode != POOL_READ_WRITE)
		return POOL_NEVER;
	WRITER_LOCK_HOLD(pool);
	/* This is no task, since it must also run in a pool that has turned read-only. */
	if (rejoin_due_ns(pool) <= pool_now_ns(pool) && rejoin_probe(pool))
		(void)pool_recover(pool, NULL);

	const int64_t tasks_ns =
	        pool->catalogs->writer ? run_due_tasks(pool) : try_to_rebuild(pool);
	const int64_t probe_ns = rejoin_due_ns(pool);

	return MIN(tasks_ns, probe_ns);
}
