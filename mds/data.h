/* Changes to a file's data. The rules of mds/core.h hold.
 *
 * The pool takes whole blocks, so a change that covers part of one must read the rest first, and
 * does that without the mutex. Meanwhile the file is *busy*, which keeps out other such changes. */
#pragma once

#include "mds/core.h"

/* A block that a change covers from byte `from` up to `to` only. */
struct edge {
	uint64_t number;
	uint32_t from;
	uint32_t to;
	bool fetched; /* `bytes` has it from the pool, without its trailing zeros */
	uint32_t length;
	uint8_t bytes[POOL_BLOCK_BYTES];
};

struct data_change {
	struct mds *mds;
	struct inode *inode;
	struct edge edges[2];
	size_t edge_count;
	struct pool_range cut;
	uint64_t cut_blocks; /* of those, how many are not holes already */
};

/* Waits until the file is not busy, then makes it so until data_end. */
int data_begin(struct mds *mds, uint64_t file, struct data_change *change);
void data_end(struct data_change *change);

/* Waits, and admits the operation. Nothing has changed yet. */
int data_prepare_resize(struct data_change *change, uint64_t size);
void data_resize(struct data_change *change, uint64_t size);
