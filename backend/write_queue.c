#include "backend/write_queue.h"

#include "util/memory.h"
#include "util/mutex.h"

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
	write_queue_release *release;
	enum lifetime lifetime;
};

struct write_queue {
	struct medium *medium;
	const struct env *env;
	struct iosched *iosched;
	enum lifetime lifetime;
	pthread_t thread;
	bool threaded;
	/* Since the last flush, for the latency samples. Only the serving thread uses these two. */
	size_t unflushed_bytes;
	int64_t unflushed_ns;

	/* Guards the rest. */
	struct mutex lock;
	pthread_cond_t queued;
	pthread_cond_t served;
	struct request ring[DEPTH];
	size_t first;
	size_t count; /* includes the request being served */
	int failure;  /* the sticky error */
	bool stopping;
	int64_t latencies_ns[LATENCY_SAMPLES];
	uint64_t latency_count;
};

void write_queue_note_latency(struct write_queue *queue, int64_t ns)
{
	MUTEX_HOLD(&queue->lock);
	queue->latencies_ns[queue->latency_count++ % LATENCY_SAMPLES] = ns;
}

void write_queue_forget_latencies(struct write_queue *queue)
{
	MUTEX_HOLD(&queue->lock);
	queue->latency_count = 0;
}

int64_t write_queue_latency_ns(struct write_queue *queue)
{
	int64_t least_ns = INT64_MAX;

	MUTEX_HOLD(&queue->lock);
	const uint64_t count = queue->latency_count;

	for (size_t i = 0; i < count && i < LATENCY_SAMPLES; i++)
		if (queue->latencies_ns[i] < least_ns)
			least_ns = queue->latencies_ns[i];
	return count < FEWEST_SAMPLES ? 0 : least_ns;
}

static int serve(struct write_queue *queue, const struct request *request)
{
	struct medium *medium = queue->medium;
	const struct iosched_ticket ticket = iosched_enter(queue->iosched, request->lifetime);
	int result = 0;

	assert(!mutex_is_held(&queue->lock));
	switch (request->kind) {
	case REQUEST_WRITE:
		result = medium_write(medium, request->at, request->bytes, request->length);
		break;
	case REQUEST_FLUSH:
		result = medium_flush(medium);
		break;
	case REQUEST_DISCARD:
		result = medium->ops->discard(medium, request->at, request->length);
		break;
	}

	const size_t written = request->bytes ? request->length : 0;
	const int64_t spent_ns = iosched_leave(queue->iosched, ticket, 0, written);

	queue->unflushed_bytes += written;
	queue->unflushed_ns += spent_ns / ticket.position;
	if (request->kind == REQUEST_FLUSH) {
		if (queue->unflushed_bytes && queue->unflushed_bytes <= SMALL_WRITE_BYTES)
			write_queue_note_latency(queue, queue->unflushed_ns);
		queue->unflushed_bytes = 0;
		queue->unflushed_ns = 0;
	}
	return result;
}

/* Serves the oldest request, or drops it after a failure. Releases the lock meanwhile. */
static void serve_first(struct write_queue *queue)
{
	assert(mutex_is_held(&queue->lock));
	assert(queue->count > 0 && queue->count <= DEPTH);

	const struct request request = queue->ring[queue->first];
	const bool skip = queue->failure || queue->stopping;

	mutex_unlock(&queue->lock);
	const int result = skip ? 0 : serve(queue, &request);

	if (request.bytes)
		request.release(request.bytes);
	mutex_lock(&queue->lock);
	(void)error_latch(&queue->failure, result);
	queue->first = (queue->first + 1) % DEPTH;
	queue->count--;
}

static void *run(void *argument)
{
	struct write_queue *queue = argument;

	MUTEX_HOLD(&queue->lock);
	while (queue->count || !queue->stopping) {
		if (!queue->count) {
			mutex_wait(&queue->lock, &queue->queued);
			continue;
		}
		serve_first(queue);
		if (queue->count == 0 || queue->count == DEPTH - 1)
			pthread_cond_signal(&queue->served);
	}
	return NULL;
}

static void submit(struct write_queue *queue, struct request request)
{
	request.lifetime = queue->lifetime;
	if (!queue->threaded && queue->env->threads)
		queue->threaded = pthread_create(&queue->thread, NULL, run, queue) == 0;

	mutex_lock(&queue->lock);
	while (queue->count == DEPTH)
		mutex_wait(&queue->lock, &queue->served);
	assert(!queue->stopping);
	queue->ring[(queue->first + queue->count++) % DEPTH] = request;
	if (!queue->threaded)
		serve_first(queue);
	mutex_unlock(&queue->lock);
	pthread_cond_signal(&queue->queued);
}

struct write_queue *write_queue_new(struct medium *medium, const struct env *env,
                                    struct iosched *iosched)
{
	struct write_queue *queue = MEM_NEW(struct write_queue, 1);

	queue->medium = medium;
	queue->env = env;
	queue->iosched = iosched;
	return queue;
}

void write_queue_free(struct write_queue *queue)
{
	mutex_lock(&queue->lock);
	queue->stopping = true;
	pthread_cond_signal(&queue->queued);
	mutex_unlock(&queue->lock);
	if (queue->threaded)
		pthread_join(queue->thread, NULL);
	assert(queue->count == 0);
	free(queue);
}

void write_queue_set_lifetime(struct write_queue *queue, enum lifetime lifetime)
{
	queue->lifetime = lifetime;
}

void write_queue_write(struct write_queue *queue, struct medium_address at, uint8_t *bytes,
                       size_t length, write_queue_release *release)
{
	assert(bytes && release && length > 0);
	submit(queue, (struct request){ REQUEST_WRITE, at, bytes, length, .release = release });
}

void write_queue_flush(struct write_queue *queue)
{
	submit(queue, (struct request){ .kind = REQUEST_FLUSH });
}

void write_queue_discard(struct write_queue *queue, struct medium_address at, size_t length)
{
	assert(!medium_is_label(at.area));
	assert(at.offset + length <= queue->medium->segment_bytes);
	submit(queue, (struct request){ REQUEST_DISCARD, at, .length = length });
}

int write_queue_wait(struct write_queue *queue)
{
	return write_queue_fail(queue, 0);
}

int write_queue_fail(struct write_queue *queue, int result)
{
	MUTEX_HOLD(&queue->lock);
	while (queue->count)
		mutex_wait(&queue->lock, &queue->served);
	(void)error_latch(&queue->failure, result);
	return queue->failure;
}
