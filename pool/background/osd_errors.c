/* What follows from the errors that readers count on an OSD. */
#include "pool/background/tasks.h"
#include "pool/epoch/term.h"
#include "pool/members/failure.h"
#include "pool/redundancy/fetch.h"
#include "pool/redundancy/health.h"

#define SAVE_PAUSE_NS (10 * NS_PER_S)

static bool keeps_failing(const struct disk *disk)
{
	return disk_serves(disk) && disk->failed_reads_in_a_row >= MOST_FAILED_READS;
}

static int64_t eviction_due_ns(struct pool *pool, G_GNUC_UNUSED void *state)
{
	FOR_DISKS (pool, disk)
		if (keeps_failing(disk))
			return 0;
	return POOL_NEVER;
}

/* An OSD that fails reads stays in service if it has the last copy of anything. Finding that out
 * takes a walk over the catalog, so it counts as a failure, and is not repeated at once. This is
 * the one task that changes who is in service, and it does nothing after that. */
static int evict(struct pool *pool, G_GNUC_UNUSED void *state)
{
	FOR_DISKS (pool, disk) {
		if (!keeps_failing(disk))
			continue;

		const bool spare = pool->members->writable_osds > 1 && health_can_spare(pool, disk);

		disk->failed_reads_in_a_row = 0;
		if (spare) {
			disk_dismiss(pool, disk, "reading", -EIO);
			return term_start(pool, TERM_CHECK);
		}
	}
	return -EBUSY;
}

const struct task eviction_task = { .due_ns = eviction_due_ns, .run = evict };

/* The state is the time before which it does not run again. */
static int64_t save_due_ns(struct pool *pool, void *state)
{
	return pool->backlog->errors_unsaved ? *(const int64_t *)state : POOL_NEVER;
}

static int save_errors(struct pool *pool, void *state)
{
	pool->backlog->errors_unsaved = false;
	*(int64_t *)state = pool_now_ns(pool) + SAVE_PAUSE_NS;
	return term_write_states(pool, false);
}

const struct task save_errors_task = { save_due_ns, save_errors, .state_bytes = sizeof(int64_t) };
