/* The I/O scheduler of one OSD. It decides when a request may go to the medium, and measures the
 * OSD.
 *
 * It has no thread. A caller brackets its own request with iosched_enter, which may block, and
 * iosched_leave. Up to 16 requests are in flight. When more arrive, each gets a deadline from its
 * *lifetime*, and the earliest goes first (SNCA in docs/algorithms.md). So a read overtakes
 * write-back, but cannot starve it.
 *
 * A background request also waits until no program has used the OSD for a moment, but never past
 * its deadline, so a job always advances. On a local medium, a job then has at most one request
 * ahead of a reader. A remote medium keeps the job's writes in flight, up to those of one epoch.
 *
 * Any thread may use the scheduler. */
#pragma once

#include "util/env.h"

#include <stddef.h>

/* Only reads up to this size are samples of latency. The time of a larger one is mostly
 * transfer. */
#define IOSCHED_SMALL_READ_BYTES (UINT32_C(128) << 10)

/* A request's priority, as how long it may be kept waiting. */
enum lifetime {
	LIFETIME_AWAITED, /* a program is waiting: reads and fsync */
	LIFETIME_WRITE_BACK,
	LIFETIME_BACKGROUND,
};

struct iosched;

/* Stands for one request, from iosched_enter to iosched_leave. */
struct iosched_ticket {
	int64_t entered_ns;
	uint32_t position; /* how many requests were in flight, this one included */
	enum lifetime lifetime;
};

struct traffic {
	uint64_t read_bytes;
	uint64_t written_bytes;
	uint64_t requests;
	uint64_t busy_ns;   /* with at least one request in flight */
	int64_t service_ns; /* a moving average for small reads; 0 if none is recent */
	uint32_t depth;     /* in flight or waiting now */
};

struct iosched *iosched_new(const struct env *env);
void iosched_free(struct iosched *iosched);
/* While ordering is off, no request waits, and the scheduler only measures. */
void iosched_set_ordered(struct iosched *iosched, bool ordered);

struct iosched_ticket iosched_enter(struct iosched *iosched, enum lifetime lifetime);
/* Returns how long the request took. */
int64_t iosched_leave(struct iosched *iosched, struct iosched_ticket ticket, size_t read_bytes,
                      size_t written_bytes);
struct traffic iosched_traffic(struct iosched *iosched);

/* The loser of a hedged read goes on after its caller has returned. It keeps a hold meanwhile, and
 * iosched_drain waits for all holds to end, so that the medium is not closed under it. */
void iosched_hold(struct iosched *iosched);
void iosched_unhold(struct iosched *iosched);
void iosched_drain(struct iosched *iosched);
