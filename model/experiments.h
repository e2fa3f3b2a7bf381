/* The setup and the function of each experiment. model/model.h says what they have in common. */
#pragma once

#include "model/model.h"
#include "placement/adsc.h"
#include "placement/weights.h"
#include "reliability/mttml.h"

/* The mean time to metadata loss of one system, and the two published sweeps around it. */

struct model_mttml {
	struct mttml_copies catalogs;
	struct mttml_copies pages;
};

int model_mttml(const struct model_mttml *setup, struct report *report, struct error *error);

/* What a pool of these disks would hold and risk, and what adding more would move. It takes the
 * disks to be equally fast, and leaves out the space of pages and of the cleaner's reserve. */

struct model_disk {
	uint64_t size_bytes;
	const char *domain; /* NULL: one of its own */
};

struct model_plan {
	const struct model_disk *disks; /* those that are there, and then those to add */
	size_t count;
	size_t added; /* fewer than `count` */
	uint32_t copies;
	double full; /* the fraction of the usable space in use when disks are added */
};

int model_plan(const struct model_plan *setup, struct report *report, struct error *error);

/* OMBOS's experiment: replica sets of fast, middle and slow nodes, each node a host of its own. */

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

/* LRM's experiment: groups of blocks are asked of unequal nodes, under four ways to place them.
 *
 * Inquiries come in rounds. Within a round they queue: a node serves its blocks one by one, and an
 * inquiry is done when its last block is. */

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

/* OSDCA's experiment: hot cells on a square lattice shed load to their four neighbours. */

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

/* SNCA's experiment: objects with lifetimes cross a square lattice of nodes with small buffers. */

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

/* The three indexes and a scan, on replicas that are random points in a unit cube. A replica's
 * first attribute is that of its node. */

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

/* The box quorum's intersections, and its availability beside two other systems. */

struct model_quorum {
	struct model_list up; /* chances that a replica is up */
};

int model_quorum(const struct model_quorum *setup, struct report *report, struct error *error);
