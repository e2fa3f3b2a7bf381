/* Background work, and the scheduler that shares the writer's lock among it.
 *
 * Apart from the search for absent OSDs, it is done by *tasks*. A task says when it next has
 * work, and does one bounded step when it is run. It has no thread: the daemon calls pool_step,
 * and so does a test, with a clock of its own. A *job* (pool/background/jobs.h) is a task that
 * the owner can start, watch, limit and cancel.
 *
 * To add a task:
 *
 *   1. Write its two functions, and a `const struct task`, in a file of its own. Declare that in
 *      pool/background/tasks.h, or in pool/tuning if it only makes the pool faster.
 *   2. Put it in the table in pool/step.c, at its rank of urgency.
 *   3. If other code must ask for it, give `struct backlog` (pool/core/core.h) a field. Nobody else
 *      sees a task's own state.
 *
 * A step that meets trouble (pool/core/outcome.h) returns it, and is run again once that has
 * been dealt with. After any other failure, the task rests for some seconds. */
#pragma once

#include "pool/core/core.h"

struct task {
	/* The steady time at which it has work: 0 for now, or POOL_NEVER. Cheap, and does no I/O.
	 */
	int64_t (*due_ns)(struct pool *pool, void *state);
	/* Does one step, with the writer's lock held, in a pool that is writable. */
	int (*run)(struct pool *pool, void *state);
	/* Its private state. At first, and again after every recovery, that is a copy of
	 * `initial_state`, or zeros if there is none. */
	size_t state_bytes;
	const void *initial_state;
};

/* A task in one pool. */
struct scheduled_task;

/* `tasks` are in falling urgency, and outlive the scheduler. */
struct scheduler *scheduler_new(const struct task *const *tasks, size_t count);
void scheduler_free(struct scheduler *scheduler);
/* After a recovery the catalog may be a new one: every task starts afresh, and anything may be
 * owed. */
void scheduler_restart(struct pool *pool);

/* One look at all tasks. It picks the most urgent that is due, and any other that has waited too
 * long: when commits are slow, some urgent task is due every time, and would starve the rest. */
struct scheduler_pass {
	int64_t now_ns;
	int64_t next_ns; /* at its end: when to look again; it starts as POOL_NEVER */
	size_t looked_at;
};

/* The next task to run, or NULL. scheduler_done follows, with the result of running it. */
struct scheduled_task *scheduler_next(struct pool *pool, struct scheduler_pass *pass);
void scheduler_done(struct pool *pool, struct scheduled_task *scheduled, int result);
struct scheduled_task *scheduler_find(struct pool *pool, const struct task *task);
int64_t scheduler_due_ns(struct pool *pool, const struct scheduled_task *scheduled);

/* Operations for pool/retry.h, on a struct scheduled_task: one step, or all that are due at once.
 */
int scheduler_run(struct pool *pool, void *scheduled);
int scheduler_run_to_end(struct pool *pool, void *scheduled);

/* The least rest after a failure. */
#define RETRY_NS (5 * NS_PER_S)
/* When to try again. Work that was long is followed by a long rest. */
int64_t end_of_rest_ns(const struct pool *pool, int64_t began_ns, int64_t least_ns);
