/* Quorum systems over 24 replicas, A to X. A set of replicas is a mask with A in bit 0. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define QUORUM_REPLICAS 24
#define QUORUM_MAX_BOX_SETS 48

enum quorum_system {
	QUORUM_BOX,
	QUORUM_READ_ONE_WRITE_ALL,
	QUORUM_MAJORITY,
	QUORUM_SYSTEMS,
};

enum quorum_operation {
	QUORUM_READ,
	QUORUM_WRITE,
};

/* Lists the box's smallest quorums, and returns how many there are. */
size_t quorum_box_sets(enum quorum_operation operation, uint32_t sets[QUORUM_MAX_BOX_SETS]);

/* Of the sets of k live replicas, how many hold a quorum. */
struct quorum_census {
	uint64_t sets[QUORUM_REPLICAS + 1];
};

struct quorum_census quorum_census(enum quorum_system system, enum quorum_operation operation);
/* The chance of a quorum when each replica is up with probability `up`. */
double quorum_availability(const struct quorum_census *census, double up);
