/* Windows: stretches of segments that were read in one request, so that records which lie side by
 * side cost one wait between them. Pieces are checked when they are used, so a window that has gone
 * stale is harmless. A set of windows is small, and forgets each within seconds. Any thread may use
 * it. */
#pragma once

#include "backend/medium.h"
#include "util/env.h"

struct windows;

struct windows *windows_new(const struct env *env);
void windows_free(struct windows *windows);
/* Frees those that are too old to be used. Returns whether any is left. */
bool windows_expire(struct windows *windows);
/* The bytes that have been read into windows. */
uint64_t windows_loaded_bytes(struct windows *windows);

/* Reads aligned bytes of a segment. */
typedef int windows_loader(void *context, uint32_t offset, uint8_t *bytes, uint32_t length);

struct windows_segment {
	uint64_t key; /* as segment_key gives it */
	uint32_t bytes;
	windows_loader *load;
	void *context;
};

int windows_read(struct windows *windows, const struct windows_segment *segment, uint32_t offset,
                 uint8_t *bytes, uint32_t length);
