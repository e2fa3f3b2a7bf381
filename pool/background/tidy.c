/* Cleaning that nobody is waiting for: a little while the pool is busy, and all that is worth it
 * once the pool falls quiet. */
#include "pool/background/cleaner.h"
#include "pool/background/tasks.h"

/* How long after the last batch the pool counts as quiet. */
#define TIDY_NS (1 * NS_PER_S)

/* The state is the time at which it last found nothing to free. */
static int64_t tidy_due_ns(struct pool *pool, void *state)
{
	if (!pool->backlog->garbage)
		return POOL_NEVER;
	return MIN(pool->backlog->committed_ns, *(const int64_t *)state) + TIDY_NS;
}

static int tidy(struct pool *pool, void *state)
{
	struct backlog *backlog = pool->backlog;
	const bool quiet = pool_now_ns(pool) >= backlog->committed_ns + TIDY_NS;

	/* What the cleaner may forget must first be complete everywhere. */
	if (quiet &&
	    scheduler_due_ns(pool, scheduler_find(pool, &lagging_pages_task)) != POOL_NEVER)
		TRY(complete_pages_now(pool, NULL));

	const int freed = cleaner_tidy(pool, quiet);

	if (freed != 0)
		return MIN(freed, 0);
	backlog->garbage = !quiet;
	*(int64_t *)state = pool_now_ns(pool);
	/* Repairs and pages that found no room before may find it now. */
	if (backlog->space_freed) {
		backlog->space_freed = false;
		backlog->repair_due = true;
		backlog->lag_since_ns = MIN(backlog->lag_since_ns, pool_now_ns(pool));
	}
	return 0;
}

const struct task tidy_task = { tidy_due_ns, tidy, .state_bytes = sizeof(int64_t) };
