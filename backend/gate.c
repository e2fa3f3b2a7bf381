#include "backend/gate.h"

#include "placement/deadline.h"
#include "util/memory.h"

#include <glib.h>
#include <pthread.h>

/* An older measure of the service time is not believed, so a slow OSD gets another chance. */
#define SERVICE_MEMORY_NS (5 * NS_PER_S)
#define LEAST_SERVICE_NS INT64_C(100000)
#define MOST_SERVICE_NS (20 * NS_PER_MS)

enum {
	MOST_IN_FLIGHT = 16,
	LULL_SERVICES = 2,
};

/* In service times. */
static const int64_t lifetimes[] = {
	[LIFETIME_AWAITED] = 0,
	[LIFETIME_WRITE_BACK] = 4,
	[LIFETIME_BACKGROUND] = 10,
};

struct gate {
	const struct env *env;
	pthread_mutex_t lock;
	pthread_cond_t changed;
	bool ordered;
	struct deadline_queue waiting;
	uint32_t in_flight;
	uint32_t awaited_in_flight;
	uint32_t holds;
	int64_t busy_since_ns;
	int64_t awaited_ns; /* when such a request was last seen */
	int64_t sampled_ns;
	struct traffic traffic;
};

struct gate *gate_new(const struct env *env)
{
	struct gate *gate = MEM_NEW(struct gate, 1);

	gate->env = env;
	pthread_mutex_init(&gate->lock, NULL);
	pthread_cond_init(&gate->changed, NULL);
	return gate;
}

void gate_free(struct gate *gate)
{
	deadline_free(&gate->waiting);
	pthread_cond_destroy(&gate->changed);
	pthread_mutex_destroy(&gate->lock);
	free(gate);
}

void gate_set_ordered(struct gate *gate, bool ordered)
{
	pthread_mutex_lock(&gate->lock);
	gate->ordered = ordered && gate->env->threads;
	pthread_mutex_unlock(&gate->lock);
}

static int64_t service_unit(const struct gate *gate)
{
	return CLAMP(gate->traffic.service_ns, LEAST_SERVICE_NS, MOST_SERVICE_NS);
}

static void await_lull(struct gate *gate, int64_t deadline_ns)
{
	for (;;) {
		const int64_t lull_ns = gate->awaited_ns + LULL_SERVICES * service_unit(gate);
		const int64_t wait_ns =
		        MIN(deadline_ns, gate->awaited_in_flight ? deadline_ns : lull_ns) -
		        env_steady_ns(gate->env);

		if (wait_ns <= 0)
			return;

		const int64_t nap_ns = MIN(wait_ns, service_unit(gate));

		pthread_mutex_unlock(&gate->lock);
		g_usleep((gulong)(nap_ns / 1000 + 1));
		pthread_mutex_lock(&gate->lock);
	}
}

static bool must_wait(const struct gate *gate)
{
	return gate->in_flight >= MOST_IN_FLIGHT;
}

static void await_turn(struct gate *gate, int64_t deadline_ns)
{
	char self = 0;

	deadline_push(&gate->waiting, deadline_ns, &self);
	while (must_wait(gate) || gate->waiting.entries[0].item != &self)
		pthread_cond_wait(&gate->changed, &gate->lock);
	(void)deadline_take(&gate->waiting, 0);
	if (gate->waiting.count)
		pthread_cond_broadcast(&gate->changed);
}

struct gate_pass gate_enter(struct gate *gate, enum lifetime lifetime)
{
	int64_t now_ns = env_steady_ns(gate->env);

	pthread_mutex_lock(&gate->lock);
	if (gate->ordered &&
	    (lifetime == LIFETIME_BACKGROUND || gate->waiting.count || must_wait(gate))) {
		const int64_t deadline_ns = now_ns + lifetimes[lifetime] * service_unit(gate);

		if (lifetime == LIFETIME_BACKGROUND)
			await_lull(gate, deadline_ns);
		await_turn(gate, deadline_ns);
		now_ns = env_steady_ns(gate->env);
	}
	if (gate->in_flight++ == 0)
		gate->busy_since_ns = now_ns;
	gate->awaited_in_flight += lifetime == LIFETIME_AWAITED;

	const struct gate_pass pass = { now_ns, gate->in_flight, lifetime };

	pthread_mutex_unlock(&gate->lock);
	return pass;
}

int64_t gate_leave(struct gate *gate, struct gate_pass pass, size_t read_bytes,
                   size_t written_bytes)
{
	struct traffic *traffic = &gate->traffic;
	const int64_t now_ns = env_steady_ns(gate->env);
	const int64_t spent_ns = now_ns - pass.entered_ns;

	pthread_mutex_lock(&gate->lock);
	traffic->read_bytes += read_bytes;
	traffic->written_bytes += written_bytes;
	traffic->requests++;
	if (read_bytes && read_bytes <= GATE_SMALL_READ_BYTES) {
		const int64_t sample_ns = spent_ns / pass.position;
		const bool fresh =
		        traffic->service_ns && now_ns - gate->sampled_ns < SERVICE_MEMORY_NS;

		traffic->service_ns += (sample_ns - traffic->service_ns) / (fresh ? 8 : 1);
		gate->sampled_ns = now_ns;
	}
	if (pass.lifetime == LIFETIME_AWAITED) {
		gate->awaited_in_flight--;
		gate->awaited_ns = now_ns;
	}
	if (--gate->in_flight == 0)
		traffic->busy_ns += (uint64_t)MAX(0, now_ns - gate->busy_since_ns);
	if (gate->waiting.count)
		pthread_cond_broadcast(&gate->changed);
	pthread_mutex_unlock(&gate->lock);
	return spent_ns;
}

struct traffic gate_traffic(struct gate *gate)
{
	const int64_t now_ns = env_steady_ns(gate->env);

	pthread_mutex_lock(&gate->lock);
	struct traffic traffic = gate->traffic;

	traffic.depth = gate->in_flight + (uint32_t)gate->waiting.count;
	if (gate->in_flight)
		traffic.busy_ns += (uint64_t)MAX(0, now_ns - gate->busy_since_ns);
	else if (now_ns - gate->sampled_ns > SERVICE_MEMORY_NS)
		traffic.service_ns = 0;
	pthread_mutex_unlock(&gate->lock);
	return traffic;
}

void gate_hold(struct gate *gate)
{
	pthread_mutex_lock(&gate->lock);
	gate->holds++;
	pthread_mutex_unlock(&gate->lock);
}

void gate_unhold(struct gate *gate)
{
	pthread_mutex_lock(&gate->lock);
	if (--gate->holds == 0)
		pthread_cond_broadcast(&gate->changed);
	pthread_mutex_unlock(&gate->lock);
}

void gate_drain(struct gate *gate)
{
	pthread_mutex_lock(&gate->lock);
	while (gate->holds)
		pthread_cond_wait(&gate->changed, &gate->lock);
	pthread_mutex_unlock(&gate->lock);
}
