#include "pool/core/lock.h"

#include "pool/core/core.h"
#include "util/memory.h"

struct locks {
	/* The writer's lock is a ticket lock. */
	struct mutex tickets;
	pthread_cond_t released;
	uint64_t next_ticket;
	uint64_t served_ticket;
	struct lock_owner writer;

	pthread_rwlock_t view;
	uint32_t exclusions;
	bool excludes_until_unlock;
};

struct locks *locks_new(void)
{
	struct locks *locks = MEM_NEW(struct locks, 1);

	locks->released = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
	/* A steady stream of reads must not keep the writer out. */
	locks->view = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
	return locks;
}

void locks_free(struct locks *locks)
{
	assert(locks->served_ticket == locks->next_ticket);
	pthread_rwlock_destroy(&locks->view);
	pthread_cond_destroy(&locks->released);
	free(locks);
}

void writer_lock(struct pool *pool)
{
	struct locks *locks = pool->locks;

	assert(!writer_lock_is_held(pool));
	mutex_lock(&locks->tickets);
	for (const uint64_t ticket = locks->next_ticket++; locks->served_ticket != ticket;)
		mutex_wait(&locks->tickets, &locks->released);
	mutex_unlock(&locks->tickets);
	lock_owner_set(&locks->writer);

	/* A connection is for one thread at a time. */
	if (catalogs_are_one(pool))
		readers_exclude_until_unlock(pool);
}

void writer_unlock(struct pool *pool)
{
	struct locks *locks = pool->locks;

	if (locks->excludes_until_unlock)
		readers_admit(pool);
	locks->excludes_until_unlock = false;
	assert(locks->exclusions == 0);

	lock_owner_clear(&locks->writer);
	mutex_lock(&locks->tickets);
	locks->served_ticket++;
	pthread_cond_broadcast(&locks->released);
	mutex_unlock(&locks->tickets);
}

bool writer_lock_is_held(const struct pool *pool)
{
	return lock_owner_is_me(&pool->locks->writer);
}

bool writer_lock_is_wanted(struct pool *pool)
{
	assert(writer_lock_is_held(pool));
	MUTEX_HOLD(&pool->locks->tickets);
	return pool->locks->next_ticket > pool->locks->served_ticket + 1;
}

void reader_enter(struct pool *pool)
{
	assert(!writer_lock_is_held(pool));
	pthread_rwlock_rdlock(&pool->locks->view);
}

void reader_leave(struct pool *pool)
{
	pthread_rwlock_unlock(&pool->locks->view);
}

void readers_exclude(struct pool *pool)
{
	assert(writer_lock_is_held(pool));
	if (pool->locks->exclusions++ == 0)
		pthread_rwlock_wrlock(&pool->locks->view);
}

void readers_admit(struct pool *pool)
{
	assert(readers_are_excluded(pool));
	if (--pool->locks->exclusions == 0)
		pthread_rwlock_unlock(&pool->locks->view);
}

void readers_exclude_until_unlock(struct pool *pool)
{
	if (!pool->locks->excludes_until_unlock)
		readers_exclude(pool);
	pool->locks->excludes_until_unlock = true;
}

bool readers_are_excluded(const struct pool *pool)
{
	return writer_lock_is_held(pool) && pool->locks->exclusions > 0;
}
