/* A mutex that knows its holder, so that a function can assert the lock that it needs:
 *
 *	assert(mutex_is_held(&cache->lock));
 */
#pragma once

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <time.h>

/* Which thread holds a lock of any kind. All zeros is nobody. */
struct lock_owner {
	_Atomic(const char *) thread;
};

/* Its address stands for the calling thread. pthread_self would be a call into libc for every
 * assertion, and a request makes many. */
extern _Thread_local char lock_thread_mark;

/* Relaxed order is enough: a thread asks only whether it is the owner itself. */
static inline bool lock_owner_is_me(const struct lock_owner *owner)
{
	return atomic_load_explicit(&owner->thread, memory_order_relaxed) == &lock_thread_mark;
}

static inline void lock_owner_set(struct lock_owner *owner)
{
	atomic_store_explicit(&owner->thread, &lock_thread_mark, memory_order_relaxed);
}

static inline void lock_owner_clear(struct lock_owner *owner)
{
	assert(lock_owner_is_me(owner));
	atomic_store_explicit(&owner->thread, NULL, memory_order_relaxed);
}

/* Not recursive. All zeros is an unlocked one, and it needs no destroying. The same holds for a
 * pthread_cond_t that is used with it. */
struct mutex {
	pthread_mutex_t raw;
	struct lock_owner owner;
};

/* By the calling thread. */
static inline bool mutex_is_held(const struct mutex *mutex)
{
	return lock_owner_is_me(&mutex->owner);
}

static inline void mutex_lock(struct mutex *mutex)
{
	assert(!mutex_is_held(mutex));
	pthread_mutex_lock(&mutex->raw);
	lock_owner_set(&mutex->owner);
}

static inline void mutex_unlock(struct mutex *mutex)
{
	lock_owner_clear(&mutex->owner);
	pthread_mutex_unlock(&mutex->raw);
}

static inline void mutex_unlock_variable(struct mutex *const *mutex)
{
	mutex_unlock(*mutex);
}

/* Locks the mutex until the end of the enclosing block. */
#define MUTEX_HOLD(lock)                                                                           \
	__attribute__((cleanup(mutex_unlock_variable), unused)) struct mutex *const held = (lock); \
	mutex_lock(held)

/* As mutex_wait, but returns false once CLOCK_MONOTONIC has reached `deadline`. */
static inline bool mutex_wait_until(struct mutex *mutex, pthread_cond_t *condition,
                                    const struct timespec *deadline)
{
	lock_owner_clear(&mutex->owner);
	const int code = pthread_cond_clockwait(condition, &mutex->raw, CLOCK_MONOTONIC, deadline);

	lock_owner_set(&mutex->owner);
	return code == 0;
}

/* As pthread_cond_wait. */
static inline void mutex_wait(struct mutex *mutex, pthread_cond_t *condition)
{
	lock_owner_clear(&mutex->owner);
	pthread_cond_wait(condition, &mutex->raw);
	lock_owner_set(&mutex->owner);
}
