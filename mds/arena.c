#include "mds/arena.h"

#include "util/memory.h"

#include <assert.h>
#include <stdlib.h>

static size_t round_up(size_t bytes, size_t unit)
{
	return (bytes + unit - 1) / unit * unit;
}

void *arena_take(struct arena *arena, size_t bytes)
{
	assert(bytes <= ARENA_CHUNK_BYTES);
	if (arena->used_bytes % ARENA_CHUNK_BYTES + bytes > ARENA_CHUNK_BYTES)
		arena->used_bytes = round_up(arena->used_bytes, ARENA_CHUNK_BYTES);

	const size_t chunk = arena->used_bytes / ARENA_CHUNK_BYTES;
	const size_t offset = arena->used_bytes % ARENA_CHUNK_BYTES;

	assert(chunk <= arena->chunk_count && offset + bytes <= ARENA_CHUNK_BYTES);
	if (chunk == arena->chunk_count) {
		arena->chunks = mem_resize(arena->chunks, chunk + 1, sizeof(*arena->chunks));
		arena->chunks[arena->chunk_count++] = mem_aligned(ARENA_CHUNK_BYTES);
	}
	arena->used_bytes += round_up(bytes, _Alignof(max_align_t));
	return (char *)arena->chunks[chunk] + offset;
}

void arena_free(struct arena *arena)
{
	for (size_t i = 0; i < arena->chunk_count; i++)
		free(arena->chunks[i]);
	free(arena->chunks);
	*arena = (struct arena){ 0 };
}
