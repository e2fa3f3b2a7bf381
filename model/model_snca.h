/* SNCA's experiment: objects with lifetimes cross a square lattice of nodes with small buffers. */
#pragma once

#include "model/model.h"

enum model_snca_policy {
	MODEL_SNCA_RANDOM,
	MODEL_SNCA_LIFETIME, /* the shortest remaining lifetime goes first */
	MODEL_SNCA_TRIAGE,   /* and what can no longer arrive is dropped, not forwarded */
	MODEL_SNCA_POLICIES,
};

struct model_snca {
	struct model_seeds seeds;
	struct model_list sides;
	struct model_list rates; /* p, rising */
	uint32_t buffer;
	uint32_t own_side; /* 0: no destination is on the side of its source */
	/* These are in steps for each node of a side. */
	struct model_span lifetime;
	uint32_t warm_up;
	uint32_t duration;
};

int model_snca(const struct model_snca *setup, struct report *report, struct error *error);

/* What happened after the warm-up. */
struct model_snca_counts {
	uint64_t emitted;
	uint64_t delivered;
	uint64_t dropped;
	uint64_t left;         /* in flight at the end */
	uint64_t object_steps; /* the objects in flight, summed over the steps */
	uint64_t hops;         /* that the objects emitted have to make */
};

struct model_snca_counts model_snca_run(const struct model_snca *setup, uint32_t side, double rate,
                                        enum model_snca_policy policy, struct rng rng);
