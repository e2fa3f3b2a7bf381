/* The write queue: the writes, flushes and discards on their way to one medium, in order. Each
 * queue has a thread of its own, so that an epoch reaches all of its OSDs in parallel. Without
 * env->threads, as in the simulator, the caller serves each request at once.
 *
 * The first error is sticky. Every later request is dropped, and write_queue_wait returns that
 * error from then on, so a failed flush is never retried and called good (invariant 2).
 * backend/osd.h says why, and what happens next.
 *
 * One thread at a time may use a queue. Adding a request blocks while the queue is full. */
#pragma once

#include "backend/iosched.h"
#include "backend/media/medium.h"
#include "util/env.h"

struct write_queue;

struct write_queue *write_queue_new(struct medium *medium, const struct env *env,
                                    struct iosched *iosched);
/* Waits for the request in progress, and drops the others. */
void write_queue_free(struct write_queue *queue);

/* Sets the priority of the requests that follow. */
void write_queue_set_lifetime(struct write_queue *queue, enum lifetime lifetime);
typedef void write_queue_release(void *bytes);
/* Takes ownership of `bytes`, which are aligned, and releases them once written or dropped. */
void write_queue_write(struct write_queue *queue, struct medium_address at, uint8_t *bytes,
                       size_t length, write_queue_release *release);
void write_queue_flush(struct write_queue *queue);
void write_queue_discard(struct write_queue *queue, struct medium_address at, size_t length);

/* Adds a sample: the time of one small write with its flush. The queue samples its own requests. */
void write_queue_note_latency(struct write_queue *queue, int64_t ns);
void write_queue_forget_latencies(struct write_queue *queue);
/* The least of the latest samples, since load only ever adds to them; 0 while there are too few. */
int64_t write_queue_latency_ns(struct write_queue *queue);

/* Waits until the queue is empty, and returns the sticky error. If that is 0, the caller may write
 * to the medium itself. */
int write_queue_wait(struct write_queue *queue);
/* Likewise, but also reports the result of such a call on the medium. An error becomes sticky. */
int write_queue_fail(struct write_queue *queue, int result);
