#include "pool/background/scheduler.h"

#include "util/memory.h"

/* How long a task gives way to more urgent ones. */
#define PATIENCE_NS (1 * NS_PER_S)

struct scheduled_task {
	const struct task *task;
	void *state;
	int64_t offered_ns; /* when it last ran, or was found not to be due */
	int64_t retry_ns;   /* it has failed, and rests until then */
};

struct scheduler {
	struct scheduled_task *tasks;
	size_t count;
};

struct scheduler *scheduler_new(const struct task *const *tasks, size_t count)
{
	struct scheduler *scheduler = MEM_NEW(struct scheduler, 1);

	*scheduler = (struct scheduler){ MEM_NEW(struct scheduled_task, count), count };
	for (size_t i = 0; i < count; i++) {
		const struct task *task = tasks[i];

		scheduler->tasks[i].task = task;
		scheduler->tasks[i].state =
		        task->initial_state ? mem_copy(task->initial_state, task->state_bytes)
		                            : mem_zeroed(1, task->state_bytes);
	}
	return scheduler;
}

void scheduler_free(struct scheduler *scheduler)
{
	for (size_t i = 0; i < scheduler->count; i++)
		free(scheduler->tasks[i].state);
	free(scheduler->tasks);
	free(scheduler);
}

void scheduler_restart(struct pool *pool)
{
	const int64_t now_ns = pool_now_ns(pool);

	assert(writer_lock_is_held(pool));
	*pool->backlog = (struct backlog){ .committed_ns = now_ns,
		                           .lag_since_ns = now_ns,
		                           .repair_due = true,
		                           .garbage = true,
		                           .cache_check_due = true,
		                           .drain_again = true };
	for (size_t i = 0; i < pool->scheduler->count; i++) {
		const struct scheduled_task *scheduled = &pool->scheduler->tasks[i];
		const struct task *task = scheduled->task;

		if (task->initial_state)
			memcpy(scheduled->state, task->initial_state, task->state_bytes);
		else
			memset(scheduled->state, 0, task->state_bytes);
	}
}

int64_t scheduler_due_ns(struct pool *pool, const struct scheduled_task *scheduled)
{
	return scheduled->task->due_ns(pool, scheduled->state);
}

struct scheduled_task *scheduler_next(struct pool *pool, struct scheduler_pass *pass)
{
	assert(writer_lock_is_held(pool));
	while (pass->looked_at < pool->scheduler->count && pool->catalogs->writer &&
	       pool->epochs->writable) {
		struct scheduled_task *scheduled = &pool->scheduler->tasks[pass->looked_at++];
		const bool one_has_run = pass->next_ns <= pass->now_ns;

		if (one_has_run && pass->now_ns < scheduled->offered_ns + PATIENCE_NS)
			continue;

		const int64_t wanted_ns = scheduler_due_ns(pool, scheduled);
		const int64_t due_ns = MAX(wanted_ns, scheduled->retry_ns);

		pass->next_ns = MIN(pass->next_ns, due_ns);
		scheduled->offered_ns = pool_now_ns(pool);
		if (due_ns <= pass->now_ns)
			return scheduled;
	}
	return NULL;
}

int64_t end_of_rest_ns(const struct pool *pool, int64_t began_ns, int64_t least_ns)
{
	const int64_t now_ns = pool_now_ns(pool);

	return now_ns + least_ns + MIN(4 * (now_ns - began_ns), 60 * NS_PER_S);
}

void scheduler_done(struct pool *pool, struct scheduled_task *scheduled, int result)
{
	assert(!outcome_is_trouble(result));
	if (result < 0)
		scheduled->retry_ns = end_of_rest_ns(pool, scheduled->offered_ns, RETRY_NS);
	scheduled->offered_ns = pool_now_ns(pool);
}

struct scheduled_task *scheduler_find(struct pool *pool, const struct task *task)
{
	size_t i = 0;

	while (i < pool->scheduler->count && pool->scheduler->tasks[i].task != task)
		i++;
	assert(i < pool->scheduler->count);
	return &pool->scheduler->tasks[i];
}

int scheduler_run(struct pool *pool, void *scheduled)
{
	const struct scheduled_task *own = scheduled;

	/* A first try may have cost the pool its catalog, or an OSD that it cannot do without. */
	if (!pool->catalogs->writer)
		return -EIO;
	return pool->epochs->writable ? own->task->run(pool, own->state) : -EROFS;
}

int scheduler_run_to_end(struct pool *pool, void *scheduled)
{
	while (scheduler_due_ns(pool, scheduled) == 0)
		TRY(scheduler_run(pool, scheduled));
	return 0;
}
