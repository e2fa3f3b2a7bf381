/* Memory that is handed out in order and taken back all at once. An arena that is emptied keeps its
 * chunks, so a busy writer does not fault in fresh pages for every transaction. It has no lock. */
#pragma once

#include <stddef.h>

#define ARENA_CHUNK_BYTES ((size_t)1 << 20)

/* Starts zeroed; setting `used_bytes` to 0 empties it. */
struct arena {
	void **chunks;
	size_t chunk_count;
	size_t used_bytes;
};

/* At most ARENA_CHUNK_BYTES, aligned for any type. */
void *arena_take(struct arena *arena, size_t bytes);
/* Also leaves it ready for use. */
void arena_free(struct arena *arena);
