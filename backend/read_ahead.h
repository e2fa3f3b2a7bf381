/* Read-ahead: a small cache of *windows*, which are aligned 512 KiB stretches of segments, each
 * read in one request. Records that lie side by side then cost one seek between them.
 *
 * Writes and erasures do not invalidate a window. The caller checks every piece that it takes, and
 * reads the medium if one fails, so a stale window is harmless. Windows expire within seconds.
 *
 * Any thread may use the cache. */
#pragma once

#include "backend/media/medium.h"
#include "util/env.h"

struct read_ahead;

struct read_ahead *read_ahead_new(const struct env *env);
void read_ahead_free(struct read_ahead *read_ahead);
/* Frees the windows that have expired. Returns whether any is left. */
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

/* Copies out a range of the segment, loading the windows that it lacks. Returns the loader's
 * error. */
int read_ahead_read(struct read_ahead *read_ahead, const struct read_ahead_segment *segment,
                    uint32_t offset, uint8_t *bytes, uint32_t length);
