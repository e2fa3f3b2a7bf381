/* The writes, flushes and discards on their way to one medium, in order. Each OSD has its own
 * thread for them, so that an epoch reaches all of its OSDs in parallel.
 *
 * The first failure sticks, and nothing more is sent: a failed flush is never retried and called
 * good (invariant 2). One thread at a time uses an outbox. */
#pragma once

#include "backend/iosched.h"
#include "backend/media/medium.h"
#include "util/env.h"

struct write_queue;

struct write_queue *write_queue_new(struct medium *medium, const struct env *env,
                                    struct iosched *iosched);
/* Drops what has not been sent. */
void write_queue_free(struct write_queue *queue);

/* For the requests that follow. */
void write_queue_set_lifetime(struct write_queue *queue, enum lifetime lifetime);
typedef void write_queue_release(void *bytes);
void write_queue_write(struct write_queue *queue, struct medium_address at, uint8_t *bytes,
                       size_t length, write_queue_release *release);
void write_queue_flush(struct write_queue *queue);
void write_queue_discard(struct write_queue *queue, struct medium_address at, size_t length);

/* The time of one small write with its flush. The outbox notes those that it serves itself. */
void write_queue_note_latency(struct write_queue *queue, int64_t ns);
void write_queue_forget_latencies(struct write_queue *queue);
/* The least of the latest ones, since load only ever adds to them; 0 while there are too few. */
int64_t write_queue_latency_ns(struct write_queue *queue);

/* Waits until all is sent; the caller may then use the medium itself. Returns the failure. */
int write_queue_wait(struct write_queue *queue);
/* Records a failure that the caller met on the medium. Returns the one that sticks. */
int write_queue_fail(struct write_queue *queue, int result);
