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
#define GATE_SMALL_READ_BYTES (UINT32_C(128) << 10)

enum lifetime {
	LIFETIME_AWAITED, /* reads and fsync */
	LIFETIME_WRITE_BACK,
	LIFETIME_BACKGROUND,
};

struct gate;

struct gate_pass {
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

struct gate *gate_new(const struct env *env);
void gate_free(struct gate *gate);
/* Unordered, it only measures. */
void gate_set_ordered(struct gate *gate, bool ordered);

struct gate_pass gate_enter(struct gate *gate, enum lifetime lifetime);
/* Returns how long the request took. */
int64_t gate_leave(struct gate *gate, struct gate_pass pass, size_t read_bytes,
                   size_t written_bytes);
struct traffic gate_traffic(struct gate *gate);

/* A read that nobody waits for any more holds the gate, so that the medium is not closed under it.
 */
void gate_hold(struct gate *gate);
void gate_unhold(struct gate *gate);
void gate_drain(struct gate *gate);
