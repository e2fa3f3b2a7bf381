#include "backend/outbox.h"

#include "util/memory.h"

#include <pthread.h>
#include <stdlib.h>

enum {
	DEPTH = 8,
	SMALL_WRITE_BYTES = 65536,
	LATENCY_SAMPLES = 64,
	FEWEST_SAMPLES = 7,
};

enum request_kind {
	REQUEST_WRITE,
	REQUEST_FLUSH,
	REQUEST_DISCARD,
};

struct request {
	enum request_kind kind;
	struct medium_address at;
	uint8_t *bytes;
	size_t length;
	outbox_release *release;
	enum lifetime lifetime;
};

struct outbox {
	struct medium *medium;
	const struct env *env;
	struct gate *gate;
	enum lifetime lifetime;
	pthread_t thread;
	bool threaded;
	size_t unflushed_bytes;
	int64_t unflushed_ns;

	pthread_mutex_t lock;
	pthread_cond_t queued;
	pthread_cond_t served;
	struct request ring[DEPTH];
	size_t first;
	size_t count; /* includes the request being served */
	int failure;
	bool stopping;
	int64_t latencies_ns[LATENCY_SAMPLES];
	uint64_t latency_count;
};

void outbox_note_latency(struct outbox *outbox, int64_t ns)
{
	pthread_mutex_lock(&outbox->lock);
	outbox->latencies_ns[outbox->latency_count++ % LATENCY_SAMPLES] = ns;
	pthread_mutex_unlock(&outbox->lock);
}

void outbox_forget_latencies(struct outbox *outbox)
{
	pthread_mutex_lock(&outbox->lock);
	outbox->latency_count = 0;
	pthread_mutex_unlock(&outbox->lock);
}

int64_t outbox_latency_ns(struct outbox *outbox)
{
	int64_t least_ns = INT64_MAX;

	pthread_mutex_lock(&outbox->lock);
	const uint64_t count = outbox->latency_count;

	for (size_t i = 0; i < count && i < LATENCY_SAMPLES; i++)
		if (outbox->latencies_ns[i] < least_ns)
			least_ns = outbox->latencies_ns[i];
	pthread_mutex_unlock(&outbox->lock);
	return count < FEWEST_SAMPLES ? 0 : least_ns;
}

static int serve(struct outbox *outbox, const struct request *request)
{
	struct medium *medium = outbox->medium;
	const struct gate_pass pass = gate_enter(outbox->gate, request->lifetime);
	int result = 0;

	switch (request->kind) {
	case REQUEST_WRITE:
		result = medium->ops->write(medium, request->at, request->bytes, request->length);
		break;
	case REQUEST_FLUSH:
		result = medium->ops->flush(medium);
		break;
	case REQUEST_DISCARD:
		result = medium->ops->discard(medium, request->at, request->length);
		break;
	}

	const size_t written = request->bytes ? request->length : 0;
	const int64_t spent_ns = gate_leave(outbox->gate, pass, 0, written);

	outbox->unflushed_bytes += written;
	outbox->unflushed_ns += spent_ns / pass.position;
	if (request->kind == REQUEST_FLUSH) {
		if (outbox->unflushed_bytes && outbox->unflushed_bytes <= SMALL_WRITE_BYTES)
			outbox_note_latency(outbox, outbox->unflushed_ns);
		outbox->unflushed_bytes = 0;
		outbox->unflushed_ns = 0;
	}
	return result;
}

/* Called with the lock held, and drops it meanwhile. */
static void serve_first(struct outbox *outbox)
{
	const struct request request = outbox->ring[outbox->first];
	const bool skip = outbox->failure || outbox->stopping;

	pthread_mutex_unlock(&outbox->lock);
	const int result = skip ? 0 : serve(outbox, &request);

	if (request.bytes)
		request.release(request.bytes);
	pthread_mutex_lock(&outbox->lock);
	if (!outbox->failure)
		outbox->failure = result;
	outbox->first = (outbox->first + 1) % DEPTH;
	outbox->count--;
}

static void *run(void *argument)
{
	struct outbox *outbox = argument;

	pthread_mutex_lock(&outbox->lock);
	while (outbox->count || !outbox->stopping) {
		if (!outbox->count) {
			pthread_cond_wait(&outbox->queued, &outbox->lock);
			continue;
		}
		serve_first(outbox);
		if (outbox->count == 0 || outbox->count == DEPTH - 1)
			pthread_cond_signal(&outbox->served);
	}
	pthread_mutex_unlock(&outbox->lock);
	return NULL;
}

static void submit(struct outbox *outbox, struct request request)
{
	request.lifetime = outbox->lifetime;
	if (!outbox->threaded && outbox->env->threads)
		outbox->threaded = pthread_create(&outbox->thread, NULL, run, outbox) == 0;

	pthread_mutex_lock(&outbox->lock);
	while (outbox->count == DEPTH)
		pthread_cond_wait(&outbox->served, &outbox->lock);
	outbox->ring[(outbox->first + outbox->count++) % DEPTH] = request;
	if (!outbox->threaded)
		serve_first(outbox);
	pthread_mutex_unlock(&outbox->lock);
	pthread_cond_signal(&outbox->queued);
}

struct outbox *outbox_new(struct medium *medium, const struct env *env, struct gate *gate)
{
	struct outbox *outbox = MEM_NEW(struct outbox, 1);

	outbox->medium = medium;
	outbox->env = env;
	outbox->gate = gate;
	pthread_mutex_init(&outbox->lock, NULL);
	pthread_cond_init(&outbox->queued, NULL);
	pthread_cond_init(&outbox->served, NULL);
	return outbox;
}

void outbox_free(struct outbox *outbox)
{
	pthread_mutex_lock(&outbox->lock);
	outbox->stopping = true;
	pthread_cond_signal(&outbox->queued);
	pthread_mutex_unlock(&outbox->lock);
	if (outbox->threaded)
		pthread_join(outbox->thread, NULL);
	pthread_cond_destroy(&outbox->served);
	pthread_cond_destroy(&outbox->queued);
	pthread_mutex_destroy(&outbox->lock);
	free(outbox);
}

void outbox_set_lifetime(struct outbox *outbox, enum lifetime lifetime)
{
	outbox->lifetime = lifetime;
}

void outbox_write(struct outbox *outbox, struct medium_address at, uint8_t *bytes, size_t length)
{
	outbox_write_with(outbox, at, bytes, length, free);
}

void outbox_write_with(struct outbox *outbox, struct medium_address at, uint8_t *bytes,
                       size_t length, outbox_release *release)
{
	submit(outbox, (struct request){ REQUEST_WRITE, at, bytes, length, .release = release });
}

void outbox_flush(struct outbox *outbox)
{
	submit(outbox, (struct request){ .kind = REQUEST_FLUSH });
}

void outbox_discard(struct outbox *outbox, struct medium_address at, size_t length)
{
	submit(outbox, (struct request){ REQUEST_DISCARD, at, .length = length });
}

int outbox_wait(struct outbox *outbox)
{
	return outbox_fail(outbox, 0);
}

int outbox_fail(struct outbox *outbox, int result)
{
	pthread_mutex_lock(&outbox->lock);
	while (outbox->count)
		pthread_cond_wait(&outbox->served, &outbox->lock);
	if (!outbox->failure)
		outbox->failure = result;
	result = outbox->failure;
	pthread_mutex_unlock(&outbox->lock);
	return result;
}
