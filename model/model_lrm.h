/* LRM's experiment: groups of blocks are asked of unequal nodes, under four ways to place them.
 *
 * Inquiries come in rounds. Within a round they queue: a node serves its blocks one by one, and an
 * inquiry is done when its last block is. */
#pragma once

#include "model/model.h"
#include "placement/adsc.h"

struct model_lrm {
	struct model_seeds seeds;
	uint32_t nodes;
	struct model_span node_gb;
	struct model_span failure;
	struct model_span block_ms;
	uint32_t blocks;
	double block_gb;
	uint32_t graphs;
	struct model_span graph_blocks;
	struct model_span qos_s;
	double skew; /* the exponent of the graphs' Zipf popularity */
	uint32_t rounds;
	uint32_t inquiries; /* in a round */
	double alpha;
	double keep;      /* of an access count, each round */
	double tolerance; /* the fraction of a round that may miss its QoS before ADSC runs */
	struct adsc_options adsc;
};

int model_lrm(const struct model_lrm *setup, struct report *report, struct error *error);
