/* OMBOS's experiment: replica sets of fast, middle and slow nodes, each node a host of its own. */
#pragma once

#include "model/model.h"
#include "placement/weights.h"

struct model_ombos {
	struct model_seeds seeds;
	struct model_list matrix; /* row by row */
	struct model_list sets;   /* of each class of node, fastest first */
	uint32_t width;
	/* For each class: disk operations a second, GiB of memory, Mbit/s, and cores. */
	struct model_list measures[WEIGHTS_MEASURES];
	struct model_list capacity; /* for each class, in any unit */
	uint32_t added;             /* sets of the first class that come and go */
	uint32_t objects;
	struct model_span file_kib;
	double mean_kib;
	struct model_list clients;
	uint32_t reads;
};

int model_ombos(const struct model_ombos *setup, struct report *report, struct error *error);
