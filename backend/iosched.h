/* SNCA on one OSD. Every request has a lifetime and passes this gate; of those that must wait, the
 * earliest deadline goes first. Background requests wait for a lull, but no longer than their
 * lifetime, so a job always advances. On local media it has at most one request ahead of a reader;
 * remote ones keep its writes in flight, up to those of one epoch.
 *
 * The gate also measures the OSD. Any thread may use it. */
#pragma once

#include "util/env.h"

#include <stddef.h>

/* Larger reads say more about bandwidth than about the wait for a turn. */
#define IOSCHED_SMALL_READ_BYTES (UINT32_C(128) << 10)

enum lifetime {
	LIFETIME_AWAITED, /* reads and fsync */
	LIFETIME_WRITE_BACK,
	LIFETIME_BACKGROUND,
};

struct iosched;

struct iosched_ticket {
	int64_t entered_ns;
	uint32_t position; /* among the requests in flight */
	enum lifetime lifetime;
};

struct traffic {
	uint64_t read_bytes;
	uint64_t written_bytes;
	uint64_t requests;
	uint64_t busy_ns;   /* with at least one request in flight */
	int64_t service_ns; /* of one small read, lately; 0 if there has been none lately */
	uint32_t depth;     /* in flight or waiting now */
};

struct iosched *iosched_new(const struct env *env);
void iosched_free(struct iosched *iosched);
/* Unordered, it only measures. */
void iosched_set_ordered(struct iosched *iosched, bool ordered);

struct iosched_ticket iosched_enter(struct iosched *iosched, enum lifetime lifetime);
/* Returns how long the request took. */
int64_t iosched_leave(struct iosched *iosched, struct iosched_ticket ticket, size_t read_bytes,
                      size_t written_bytes);
struct traffic iosched_traffic(struct iosched *iosched);

/* A read that nobody waits for any more holds the gate, so that the medium is not closed under it.
 */
void iosched_hold(struct iosched *iosched);
void iosched_unhold(struct iosched *iosched);
void iosched_drain(struct iosched *iosched);
