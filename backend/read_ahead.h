/* Windows: stretches of segments that were read in one request, so that records which lie side by
 * side cost one wait between them. Pieces are checked when they are used, so a window that has gone
 * stale is harmless. A set of windows is small, and forgets each within seconds. Any thread may use
 * it. */
#pragma once

#include "backend/media/medium.h"
#include "util/env.h"

struct read_ahead;

struct read_ahead *read_ahead_new(const struct env *env);
void read_ahead_free(struct read_ahead *read_ahead);
/* Frees those that are too old to be used. Returns whether any is left. */
bool read_ahead_expire(struct read_ahead *read_ahead);
/* The bytes that have been read into windows. */
uint64_t read_ahead_loaded_bytes(struct read_ahead *read_ahead);

/* Reads aligned bytes of a segment. */
typedef int read_ahead_loader(void *context, uint32_t offset, uint8_t *bytes, uint32_t length);

struct read_ahead_segment {
	uint64_t key; /* as segment_key gives it */
	uint32_t bytes;
	read_ahead_loader *load;
	void *context;
};

int read_ahead_read(struct read_ahead *read_ahead, const struct read_ahead_segment *segment,
                    uint32_t offset, uint8_t *bytes, uint32_t length);
