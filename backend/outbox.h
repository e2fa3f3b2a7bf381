/* The writes, flushes and discards on their way to one medium, in order. Each OSD has its own
 * thread for them, so that an epoch reaches all of its OSDs in parallel.
 *
 * The first failure sticks, and nothing more is sent: a failed flush is never retried and called
 * good (invariant 2). One thread at a time uses an outbox. */
#pragma once

#include "backend/gate.h"
#include "backend/medium.h"
#include "util/env.h"

struct outbox;

struct outbox *outbox_new(struct medium *medium, const struct env *env, struct gate *gate);
/* Drops what has not been sent. */
void outbox_free(struct outbox *outbox);

/* For the requests that follow. */
void outbox_set_lifetime(struct outbox *outbox, enum lifetime lifetime);
/* Takes `bytes`, which come from mem_aligned. */
void outbox_write(struct outbox *outbox, struct medium_address at, uint8_t *bytes, size_t length);
typedef void outbox_release(void *bytes);
/* The same for bytes that are not released by free(3). */
void outbox_write_with(struct outbox *outbox, struct medium_address at, uint8_t *bytes,
                       size_t length, outbox_release *release);
void outbox_flush(struct outbox *outbox);
void outbox_discard(struct outbox *outbox, struct medium_address at, size_t length);

/* The time of one small write with its flush. The outbox notes those that it serves itself. */
void outbox_note_latency(struct outbox *outbox, int64_t ns);
void outbox_forget_latencies(struct outbox *outbox);
/* The least of the latest ones, since load only ever adds to them; 0 while there are too few. */
int64_t outbox_latency_ns(struct outbox *outbox);

/* Waits until all is sent; the caller may then use the medium itself. Returns the failure. */
int outbox_wait(struct outbox *outbox);
/* Records a failure that the caller met on the medium. Returns the one that sticks. */
int outbox_fail(struct outbox *outbox, int result);
