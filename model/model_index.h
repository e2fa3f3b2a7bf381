/* The three indexes and a scan, on replicas that are random points in a unit cube. A replica's
 * first attribute is that of its node. */
#pragma once

#include "model/model.h"

struct model_index {
	struct model_seeds seeds;
	uint32_t nodes;
	uint32_t objects;
	struct model_list replicas;
	struct model_list dimensions;
	uint32_t queries;
	double threshold;
	uint32_t nearest; /* not 0: best-match queries for this many, in place of the threshold */
	uint32_t pivots;
	double margin;
	double budget;
};

/* Its times are measured, and so are the one thing that a seed does not repeat. */
int model_index(const struct model_index *setup, struct report *report, struct error *error);
