/* OSDCA's experiment: hot cells on a square lattice shed load to their four neighbours. */
#pragma once

#include "model/model.h"

struct model_osdca {
	struct model_seeds seeds;
	uint32_t side;
	struct model_list start; /* the proportions of cells in states 4 to 0 */
	double request;          /* p */
	double service;          /* mu */
	double transfer;         /* lambda */
	double balanced;         /* the most cells that may be hot, as a fraction */
	uint32_t max_steps;
};

int model_osdca(const struct model_osdca *setup, struct report *report, struct error *error);

/* The loads of side * side cells at the start. The caller frees them. */
double *model_osdca_start(const struct model_osdca *setup, struct rng *rng);
/* `actions` is a union of enum osdca_action. */
void model_osdca_step(const struct model_osdca *setup, unsigned actions, double *loads,
                      struct rng *rng);
