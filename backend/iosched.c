#include "backend/iosched.h"

#include "placement/deadline.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <glib.h>

/* A measure of the service time expires. Reads avoid an OSD that was slow, so it would otherwise
 * never get the reads that show it to have recovered. */
#define SERVICE_MEMORY_NS (5 * NS_PER_S)
#define LEAST_SERVICE_NS INT64_C(100000)
#define MOST_SERVICE_NS (20 * NS_PER_MS)

enum {
	MOST_IN_FLIGHT = 16,
	IDLE_SERVICES = 2, /* service times without an awaited request that count as idle */
};

/* How long each kind of request may wait, in service times, so that it suits any speed of disk. */
static const int64_t lifetimes[] = {
	[LIFETIME_AWAITED] = 0,
	[LIFETIME_WRITE_BACK] = 4,
	[LIFETIME_BACKGROUND] = 10,
};

struct iosched {
	const struct env *env;
	struct mutex lock;
	pthread_cond_t changed;
	bool ordered;
	struct deadline_queue waiting;
	uint32_t in_flight;
	uint32_t awaited_in_flight;
	uint32_t holds;
	int64_t busy_since_ns;
	int64_t awaited_ns; /* when the last LIFETIME_AWAITED request ended */
	int64_t sampled_ns; /* when traffic.service_ns was last updated */
	struct traffic traffic;
};

struct iosched *iosched_new(const struct env *env)
{
	struct iosched *iosched = MEM_NEW(struct iosched, 1);

	iosched->env = env;
	return iosched;
}

void iosched_free(struct iosched *iosched)
{
	assert(!iosched->in_flight && !iosched->waiting.count && !iosched->holds);
	deadline_free(&iosched->waiting);
	free(iosched);
}

void iosched_set_ordered(struct iosched *iosched, bool ordered)
{
	MUTEX_HOLD(&iosched->lock);
	iosched->ordered = ordered && iosched->env->threads;
}

static int64_t service_unit(const struct iosched *iosched)
{
	assert(mutex_is_held(&iosched->lock));
	return CLAMP(iosched->traffic.service_ns, LEAST_SERVICE_NS, MOST_SERVICE_NS);
}

/* Drops the lock while it sleeps. */
static void wait_for_idle(struct iosched *iosched, int64_t deadline_ns)
{
	assert(mutex_is_held(&iosched->lock));
	for (;;) {
		const int64_t idle_ns = iosched->awaited_ns + IDLE_SERVICES * service_unit(iosched);
		const int64_t wait_ns =
		        MIN(deadline_ns, iosched->awaited_in_flight ? deadline_ns : idle_ns) -
		        env_steady_ns(iosched->env);

		if (wait_ns <= 0)
			return;

		const int64_t sleep_ns = MIN(wait_ns, service_unit(iosched));

		mutex_unlock(&iosched->lock);
		g_usleep((gulong)(sleep_ns / 1000 + 1));
		mutex_lock(&iosched->lock);
	}
}

static bool is_saturated(const struct iosched *iosched)
{
	assert(mutex_is_held(&iosched->lock));
	return iosched->in_flight >= MOST_IN_FLIGHT;
}

/* Waits until there is room, and no waiter has an earlier deadline. The address of `self`
 * identifies this one in the queue. */
static void wait_for_slot(struct iosched *iosched, int64_t deadline_ns)
{
	char self = 0;

	assert(mutex_is_held(&iosched->lock));
	deadline_push(&iosched->waiting, deadline_ns, &self);
	while (is_saturated(iosched) || iosched->waiting.entries[0].item != &self)
		mutex_wait(&iosched->lock, &iosched->changed);
	(void)deadline_take(&iosched->waiting, 0);
	if (iosched->waiting.count)
		pthread_cond_broadcast(&iosched->changed);
}

struct iosched_ticket iosched_enter(struct iosched *iosched, enum lifetime lifetime)
{
	int64_t now_ns = env_steady_ns(iosched->env);

	assert(lifetime < G_N_ELEMENTS(lifetimes));
	MUTEX_HOLD(&iosched->lock);
	if (iosched->ordered &&
	    (lifetime == LIFETIME_BACKGROUND || iosched->waiting.count || is_saturated(iosched))) {
		const int64_t deadline_ns = now_ns + lifetimes[lifetime] * service_unit(iosched);

		if (lifetime == LIFETIME_BACKGROUND)
			wait_for_idle(iosched, deadline_ns);
		wait_for_slot(iosched, deadline_ns);
		now_ns = env_steady_ns(iosched->env);
	}
	if (iosched->in_flight++ == 0)
		iosched->busy_since_ns = now_ns;
	iosched->awaited_in_flight += lifetime == LIFETIME_AWAITED;
	return (struct iosched_ticket){ now_ns, iosched->in_flight, lifetime };
}

int64_t iosched_leave(struct iosched *iosched, struct iosched_ticket ticket, size_t read_bytes,
                      size_t written_bytes)
{
	struct traffic *traffic = &iosched->traffic;
	const int64_t now_ns = env_steady_ns(iosched->env);
	const int64_t spent_ns = now_ns - ticket.entered_ns;

	MUTEX_HOLD(&iosched->lock);
	assert(ticket.position > 0 && iosched->in_flight > 0);
	traffic->read_bytes += read_bytes;
	traffic->written_bytes += written_bytes;
	traffic->requests++;
	if (read_bytes && read_bytes <= IOSCHED_SMALL_READ_BYTES) {
		/* Part of the time was spent behind the requests that were already in flight. */
		const int64_t sample_ns = spent_ns / ticket.position;
		const bool fresh =
		        traffic->service_ns && now_ns - iosched->sampled_ns < SERVICE_MEMORY_NS;

		traffic->service_ns += (sample_ns - traffic->service_ns) / (fresh ? 8 : 1);
		iosched->sampled_ns = now_ns;
	}
	if (ticket.lifetime == LIFETIME_AWAITED) {
		assert(iosched->awaited_in_flight > 0);
		iosched->awaited_in_flight--;
		iosched->awaited_ns = now_ns;
	}
	if (--iosched->in_flight == 0)
		traffic->busy_ns += (uint64_t)MAX(0, now_ns - iosched->busy_since_ns);
	assert(iosched->awaited_in_flight <= iosched->in_flight);
	if (iosched->waiting.count)
		pthread_cond_broadcast(&iosched->changed);
	return spent_ns;
}

struct traffic iosched_traffic(struct iosched *iosched)
{
	const int64_t now_ns = env_steady_ns(iosched->env);

	MUTEX_HOLD(&iosched->lock);
	struct traffic traffic = iosched->traffic;

	traffic.depth = iosched->in_flight + (uint32_t)iosched->waiting.count;
	if (iosched->in_flight)
		traffic.busy_ns += (uint64_t)MAX(0, now_ns - iosched->busy_since_ns);
	else if (now_ns - iosched->sampled_ns > SERVICE_MEMORY_NS)
		traffic.service_ns = 0;
	return traffic;
}

void iosched_hold(struct iosched *iosched)
{
	MUTEX_HOLD(&iosched->lock);
	iosched->holds++;
}

void iosched_unhold(struct iosched *iosched)
{
	MUTEX_HOLD(&iosched->lock);
	assert(iosched->holds > 0);
	if (--iosched->holds == 0)
		pthread_cond_broadcast(&iosched->changed);
}

void iosched_drain(struct iosched *iosched)
{
	MUTEX_HOLD(&iosched->lock);
	while (iosched->holds)
		mutex_wait(&iosched->lock, &iosched->changed);
}
