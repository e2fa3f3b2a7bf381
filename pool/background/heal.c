/* Heal: gives every object back the copies that it has lost, on the OSDs that are in service. When
 * it has left nothing short, the OSDs that are away are *healed*: the pool no longer depends on
 * them. */
#include "pool/background/jobs.h"
#include "pool/background/tasks.h"
#include "pool/epoch/term.h"
#include "pool/members/capacity.h"
#include "pool/members/failure.h"
#include "pool/members/weights.h"
#include "pool/redundancy/health.h"

#define AUTO_HEAL_RETRY_NS (60 * NS_PER_S)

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

/* The most endangered objects go first. The first walk takes those with no spare copy, and notes
 * the level of the next. */
static void heal_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	struct job *job = sweep->context;
	const uint32_t have = fewest_copies(edit->pool, page);

	if (have > job->progress->heal_level + 1 &&
	    have < pool_copies(edit->pool, edit->head->policy))
		job->next_heal_level =
		        job->next_heal_level ? MIN(job->next_heal_level, have - 1) : have - 1;
	else
		repair_page(edit, page, ALLOCATE_KEEP, &sweep->counts);
}

static uint64_t total_room(const struct pool *pool)
{
	uint64_t room = 0;

	FOR_DISKS (pool, disk)
		room += disk_is_writable(pool, disk) ? space_of(disk).room_bytes : 0;
	return room;
}

static void heal_away(struct pool *pool)
{
	assert(pool->config->jobs[POOL_JOB_HEAL].pending);
	FOR_DISKS (pool, disk) {
		if (!disk_is_away(pool, disk))
			continue;
		readers_exclude(pool);
		disk_set_state(pool, disk, DISK_HEALED);
		disk_untrack(pool, disk);
		readers_admit(pool);
	}
	weights_remap(pool);
}

static int end_heal(struct pool *pool, struct job *job)
{
	const uint64_t left = job->progress->left_pages;

	if (job->next_heal_level > job->progress->heal_level) {
		job->progress->heal_level = job->next_heal_level;
		return 0;
	}
	TRY(complete_pages_now(pool, NULL));
	if (!left && any_disk_is_away(pool) &&
	    pool->members->writable_domains >= pool->settings->copies)
		heal_away(pool);
	pool->backlog->heal_ns = pool_now_ns(pool) + AUTO_HEAL_RETRY_NS;
	pool->backlog->heal_room_bytes = left ? total_room(pool) + 1 : 0;
	return job_finish(pool, POOL_JOB_HEAL);
}

/* The owner is told only once the end is recorded, which may take a second try. */
static int heal(struct pool *pool, void *type)
{
	TRY(job_run(pool, type));

	const struct pool_job_status status = job_status(pool, POOL_JOB_HEAL);

	if (status.state == POOL_JOB_INCOMPLETE)
		pool_event(pool, LEVEL_WARNING, "heal-incomplete", NULL,
		           "heal left %" G_GUINT64_FORMAT
		           " objects short of copies; run: osdfs status %s",
		           status.left_pages, pool->directory);
	else if (status.state == POOL_JOB_DONE)
		pool_event(pool, LEVEL_INFO, "heal-done", NULL, "heal is done");
	return 0;
}

static const struct job_type HEAL = { POOL_JOB_HEAL, heal_page, end_heal };
const struct task heal_task = { job_due_ns, heal, sizeof(HEAL), &HEAL };

/* When an OSD will have been away for the grace period. */
static int64_t auto_heal_due_ns(struct pool *pool, G_GNUC_UNUSED void *state)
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

/* A heal that would run out of room is not begun: it would only fill the OSDs that are left. */
static int auto_heal(struct pool *pool, G_GNUC_UNUSED void *state)
{
	const uint64_t room = total_room(pool);

	pool->backlog->heal_ns = pool_now_ns(pool) + AUTO_HEAL_RETRY_NS;
	if (pool->config->jobs[POOL_JOB_HEAL].pending || !any_disk_is_missed(pool) ||
	    room < pool->backlog->heal_room_bytes)
		return 0;
	TRY(health_update(pool));
	if (pool->health->missing_bytes > room)
		return 0;
	env_log(pool->env, LEVEL_INFO, "an OSD has been away for the grace period; healing");
	pool_request_job(pool, POOL_JOB_HEAL, 0);
	return term_next(pool);
}

const struct task auto_heal_task = { .due_ns = auto_heal_due_ns, .run = auto_heal };
