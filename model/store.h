/* The nodes and the copies of blocks in LRM's experiment, and the placers that LRM is set against.
 */
#pragma once

#include "placement/lrm.h"
#include "util/rng.h"

struct store {
	struct lrm_node *nodes;
	uint32_t node_count;
	struct lrm_block *blocks;
	uint32_t block_count;
	double block_gb;
};

/* Copies the nodes, of which there are from 3 to 64. No block has a copy yet. */
struct store store_new(const struct lrm_node *nodes, uint32_t node_count, uint32_t block_count,
                       double block_gb);
void store_free(struct store *store);

/* Does nothing if the node has the block, or has no room for it. */
void store_add_copy(struct store *store, uint32_t block, uint32_t node, double heat);
/* Lets the copies of every block evaporate, down to `least`. */
void store_evaporate(struct store *store, double keep, size_t least);

/* These place every block, and return false if the nodes run out of room. */

bool store_place_randomly(struct store *store, uint32_t copies, struct rng *rng);
/* MOE and MORG weigh delay, storage and reliability for one block at a time, each scaled so that
 * three random copies score 1. A copy is expected to add `load` to its node, shared with the
 * block's other copies. MOE evolves sets of nodes by Pareto dominance; MORG adds one of the three
 * best nodes for as long as that helps. */
bool store_place_by_moe(struct store *store, double load, struct rng *rng);
bool store_place_by_morg(struct store *store, double load, struct rng *rng);
