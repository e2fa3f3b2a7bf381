#include "mds/dirty.h"

#include "util/memory.h"

#include <assert.h>
#include <glib.h>
#include <string.h>

struct block {
	uint64_t number;
	uint8_t *bytes;
	uint32_t length;
	uint32_t capacity;
};

/* Sorted arrays are enough. Most writes append, and the size of a transaction bounds how much the
 * others have to shift. */
struct dirty {
	GArray *blocks; /* of struct block */
	GArray *cuts;   /* of struct pool_range, apart from each other; NULL until there is one */
	uint64_t cost;
	struct pool_block *described;
};

#define BLOCK(dirty, i) (&g_array_index((dirty)->blocks, struct block, i))
#define CUT(dirty, i) (&g_array_index((dirty)->cuts, struct pool_range, i))

struct dirty *dirty_new(void)
{
	struct dirty *dirty = MEM_NEW(struct dirty, 1);

	dirty->blocks = g_array_new(false, false, sizeof(struct block));
	return dirty;
}

void dirty_free(struct dirty *dirty)
{
	if (!dirty)
		return;
	g_array_free(dirty->blocks, true);
	g_clear_pointer(&dirty->cuts, g_array_unref);
	free(dirty->described);
	free(dirty);
}

static uint64_t block_number(const struct dirty *dirty, guint index)
{
	return BLOCK(dirty, index)->number;
}

static uint64_t cut_end(const struct dirty *dirty, guint index)
{
	return CUT(dirty, index)->end;
}

/* The index of the first of `count` items whose key is at least `wanted`. */
static guint search(const struct dirty *dirty, uint64_t (*key)(const struct dirty *, guint),
                    guint count, uint64_t wanted)
{
	guint low = 0;
	guint high = count;

	if (count == 0 || key(dirty, count - 1) < wanted)
		return count;
	while (low < high) {
		const guint middle = low + (high - low) / 2;

		if (key(dirty, middle) < wanted)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static guint block_from(const struct dirty *dirty, uint64_t number)
{
	return search(dirty, block_number, dirty->blocks->len, number);
}

static guint cut_from(const struct dirty *dirty, uint64_t end)
{
	return search(dirty, cut_end, dirty->cuts->len, end);
}

static struct dirty_run run_among_cuts(const struct dirty *dirty, struct pool_range range)
{
	const guint index = cut_from(dirty, range.first + 1);
	struct dirty_run run = { .kind = RUN_UNCHANGED, .range = range };

	if (index < dirty->cuts->len) {
		const struct pool_range *cut = CUT(dirty, index);

		if (cut->first <= range.first)
			run.kind = RUN_HOLE;
		run.range.end = MIN(range.end, run.kind == RUN_HOLE ? cut->end : cut->first);
	}
	return run;
}

struct dirty_run dirty_run_at(const struct dirty *dirty, struct pool_range range)
{
	const guint index = dirty ? block_from(dirty, range.first) : 0;

	assert(range.first < range.end);
	if (dirty && index < dirty->blocks->len) {
		const struct block *block = BLOCK(dirty, index);

		if (block->number == range.first)
			return (struct dirty_run){ .kind = RUN_BLOCK,
				                   .range = { range.first, range.first + 1 },
				                   .bytes = block->bytes,
				                   .length = block->length };
		range.end = MIN(range.end, block->number);
	}
	if (dirty && dirty->cuts)
		return run_among_cuts(dirty, range);
	return (struct dirty_run){ .kind = RUN_UNCHANGED, .range = range };
}

bool dirty_has_block_in(const struct dirty *dirty, struct pool_range range)
{
	return dirty && block_from(dirty, range.first) < block_from(dirty, range.end);
}

uint64_t dirty_cost(const struct dirty *dirty)
{
	return dirty ? dirty->cost : 0;
}

/* A block takes only the memory that it needs at first, and a whole block's if it grows. */
static void lengthen(struct dirty *dirty, struct arena *arena, struct block *block, uint32_t length)
{
	assert(length > block->length && length <= POOL_BLOCK_BYTES);
	if (length > block->capacity) {
		const uint8_t *old = block->bytes;

		block->capacity = old ? POOL_BLOCK_BYTES : length;
		block->bytes = arena_take(arena, block->capacity);
		if (old)
			memcpy(block->bytes, old, block->length);
	}
	dirty->cost += length - block->length;
	block->length = length;
}

void dirty_write(struct dirty *dirty, struct arena *arena, uint64_t number, uint32_t offset,
                 const uint8_t *bytes, uint32_t length)
{
	const guint index = block_from(dirty, number);

	assert(length > 0 && offset + length <= POOL_BLOCK_BYTES);
	assert(number < POOL_MAX_BLOCKS);
	if (index == dirty->blocks->len || BLOCK(dirty, index)->number != number) {
		const struct block fresh = { .number = number };

		g_array_insert_val(dirty->blocks, index, fresh);
		dirty->cost += pool_block_cost(0);
	}

	struct block *block = BLOCK(dirty, index);
	const uint32_t old_length = block->length;

	if (offset + length > old_length)
		lengthen(dirty, arena, block, offset + length);
	if (offset > old_length)
		memset(block->bytes + old_length, 0, offset - old_length);
	memcpy(block->bytes + offset, bytes, length);
}

void dirty_zero(struct dirty *dirty, uint64_t number, uint32_t from, uint32_t to)
{
	struct block *block = BLOCK(dirty, block_from(dirty, number));

	assert(block->number == number);
	assert(from < to && to <= POOL_BLOCK_BYTES);
	if (from >= block->length)
		return;
	memset(block->bytes + from, 0, MIN(to, block->length) - from);
	if (to >= block->length) {
		const uint32_t length = MAX(from, 1);

		dirty->cost -= block->length - length;
		block->length = length;
	}
}

void dirty_cut(struct dirty *dirty, struct pool_range range)
{
	const guint first_block = block_from(dirty, range.first);
	const guint end_block = block_from(dirty, range.end);

	assert(range.first < range.end);
	for (guint i = first_block; i < end_block; i++)
		dirty->cost -= pool_block_cost(BLOCK(dirty, i)->length);
	if (end_block > first_block)
		g_array_remove_range(dirty->blocks, first_block, end_block - first_block);
	assert((dirty->cost == 0) == (dirty->blocks->len == 0));

	if (!dirty->cuts)
		dirty->cuts = g_array_new(false, false, sizeof(struct pool_range));

	const guint first = cut_from(dirty, range.first);
	guint end = first;

	for (; end < dirty->cuts->len && CUT(dirty, end)->first <= range.end; end++) {
		range.first = MIN(range.first, CUT(dirty, end)->first);
		range.end = MAX(range.end, CUT(dirty, end)->end);
	}
	if (end > first)
		g_array_remove_range(dirty->cuts, first, end - first);
	g_array_insert_val(dirty->cuts, first, range);
}

void dirty_describe(struct dirty *dirty, struct pool_change *change)
{
	dirty->described =
	        mem_resize(dirty->described, dirty->blocks->len, sizeof(*dirty->described));
	for (guint i = 0; i < dirty->blocks->len; i++) {
		const struct block *block = BLOCK(dirty, i);

		assert(i == 0 || block[-1].number < block->number);
		dirty->described[i] =
		        (struct pool_block){ block->number, block->bytes, block->length };
	}
	change->blocks = dirty->described;
	change->block_count = dirty->blocks->len;
	if (dirty->cuts && !change->created) {
		change->cuts = CUT(dirty, 0);
		change->cut_count = dirty->cuts->len;
	}
}
