/* Changes to a file's data: write, truncate and fallocate.
 *
 * The pool takes whole blocks, so a change that covers part of one is a read-modify-write, and the
 * read runs without the lock. If a second write to that block were committed meanwhile, the first
 * would put the old bytes back. So the file is *busy* throughout, and other such changes wait. */
#pragma once

#include "mds/core.h"

/* The first or last block of a change, if it is covered only from byte `from` up to `to`. */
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
	struct pool_range cut; /* the blocks that become holes */
	uint64_t cut_blocks;   /* of those, how many are not holes already */
};

/* Waits until the file is not busy, then makes it so until data_end. */
int data_begin(struct mds *mds, uint64_t file, struct data_change *change);
void data_end(struct data_change *change);

/* The first waits and may fail, but changes nothing. The second then cannot fail. */
int data_prepare_resize(struct data_change *change, uint64_t size);
void data_resize(struct data_change *change, uint64_t size);
