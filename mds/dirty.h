/* What one transaction changes in one file's data: the ranges that it cuts into holes, and the
 * blocks that it writes. A block that is written after a cut lies on top of the hole.
 *
 * The bytes live in the transaction's arena. There is no lock. NULL stands for "no changes"
 * wherever the argument is const. */
#pragma once

#include "mds/arena.h"
#include "pool/pool.h"

struct dirty;

enum dirty_run_kind {
	RUN_BLOCK, /* one block that is in memory */
	RUN_HOLE,
	RUN_UNCHANGED, /* as it was before the transaction */
};

/* A run of blocks that are alike. */
struct dirty_run {
	enum dirty_run_kind kind;
	struct pool_range range;
	const uint8_t *bytes; /* of a block, which is zeros past `length` */
	uint32_t length;
};

struct dirty *dirty_new(void);
void dirty_free(struct dirty *dirty);

/* The longest run at the start of a range that is not empty. */
struct dirty_run dirty_run_at(const struct dirty *dirty, struct pool_range range);
bool dirty_has_block_in(const struct dirty *dirty, struct pool_range range);
/* The sum of pool_block_cost over the blocks. */
uint64_t dirty_cost(const struct dirty *dirty);

/* Copies into a block. One that is not dirty yet starts as zeros. */
void dirty_write(struct dirty *dirty, struct arena *arena, uint64_t number, uint32_t offset,
                 const uint8_t *bytes, uint32_t length);
/* Zeroes bytes `from` up to `to` of a block that is dirty. */
void dirty_zero(struct dirty *dirty, uint64_t number, uint32_t from, uint32_t to);
void dirty_cut(struct dirty *dirty, struct pool_range range);

/* Fills in the cuts and blocks, which last until `dirty` is changed or freed. */
void dirty_describe(struct dirty *dirty, struct pool_change *change);
