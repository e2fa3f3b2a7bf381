/* LRM, locality replication: which nodes serve a group of blocks that are wanted together, where
 * the group is copied when they are too slow, and when such copies go again.
 *
 * The words are the algorithm's. An *inquiry* is one request for such a group, and its *QoS* is the
 * delay that it can bear. A copy that is no longer used *evaporates*: it is dropped. In the
 * filesystem, a node is an OSD, and the copies that LRM makes are cached copies.
 *
 * These functions only decide. The caller describes the nodes and the copies as they are now, and
 * carries the decision out. placement/gdt.h remembers the groups; placement/adsc.h places them all
 * anew. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LRM_NO_NODE UINT32_MAX

struct lrm_node {
	double block_s; /* to serve one block */
	double load;    /* the blocks that it must serve first */
	double room_gb;
	double failure; /* the chance that it is down */
};

struct lrm_copy {
	uint32_t node;
	double heat; /* the access count */
};

struct lrm_block {
	struct lrm_copy *copies; /* on distinct nodes; at least one */
	size_t count;
};

struct lrm_inquiry {
	const struct lrm_block *blocks;
	size_t count; /* at least 1 */
	double block_gb;
	double qos_s; /* the delay that it can bear */
};

enum lrm_outcome {
	LRM_WHOLE,  /* one node holds it all and meets the QoS */
	LRM_COVER,  /* several do, on average */
	LRM_MISSED, /* the sources are the quickest there are, and too slow */
};

/* Fills `sources` with the node to read each block from. */
enum lrm_outcome lrm_select(const struct lrm_node *nodes, size_t node_count,
                            const struct lrm_inquiry *inquiry, uint32_t *sources);

/* The node to copy a missed inquiry to: one that would meet its QoS, with spare room (`alpha` times
 * its room, less its load), slack, and many of the blocks already. LRM_NO_NODE if there is none. */
uint32_t lrm_place(const struct lrm_node *nodes, size_t node_count,
                   const struct lrm_inquiry *inquiry, double alpha);

/* The block's copy on a node, or NULL. */
struct lrm_copy *lrm_copy_on(const struct lrm_block *block, uint32_t node);

/* An access count after one period: `keep` times what it was, and 0 once that is small. */
double lrm_decay(double heat, double keep);
/* Decays each copy. Those at 0 evaporate, earliest first, while more than `least` are left: they
 * end up after the others, past the new `count`. Returns how many did. */
size_t lrm_evaporate(struct lrm_block *block, double keep, size_t least);

/* The chance that every block has a copy that is up, taking blocks as independent. `extra` is a
 * node to count as holding them all, or LRM_NO_NODE. */
double lrm_availability(const struct lrm_node *nodes, const struct lrm_inquiry *inquiry,
                        uint32_t extra);
