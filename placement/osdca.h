/* OSDCA's rule for hot spots. A *cell* (in the filesystem, an OSD) that is hot migrates load to an
 * idle neighbour, or else replicates to a nearly idle one, or else waits. With a transfer of at
 * most 1 the neighbour does not turn hot, so load never swings back. */
#pragma once

#include "util/rng.h"

#include <stdbool.h>
#include <stddef.h>

#define OSDCA_STATES 5

enum osdca_action {
	OSDCA_WAIT = 0,
	OSDCA_MIGRATE = 1,
	OSDCA_REPLICATE = 2,
};

struct osdca_move {
	enum osdca_action action;
	size_t neighbour;
	double load; /* that passes to it */
};

/* From 0 to 4. A disk's load is its busy fraction times OSDCA_STATES. */
int osdca_state(double load);
bool osdca_is_hot(double load);

/* `allowed` is a union of actions. A migration passes `transfer`, and a replication half of that.
 * Among neighbours in the same state the choice is random. */
struct osdca_move osdca_decide(double load, const double *neighbours, size_t count,
                               unsigned allowed, double transfer, struct rng *rng);
