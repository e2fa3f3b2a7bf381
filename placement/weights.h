/* OMBOS weights: from what is measured of each OSD to the share of data that it should hold.
 *
 *   weights_performance   measures -> how fast each OSD is; also the weights for map_pick_reader
 *   weights_shares        speed, size and fullness -> the input of map_update */
#pragma once

#include "placement/map.h"
#include "util/error.h"

/* In falling importance. All but the disk belong to the OSD's host. */
enum weights_measure {
	WEIGHTS_DISK,
	WEIGHTS_MEMORY,
	WEIGHTS_NETWORK,
	WEIGHTS_CPU,
	WEIGHTS_MEASURES,
};

/* Fuzzy AHP. `matrix` has `count` rows of `count`, at least 2; entry (i, j) says from 0 to 1 how
 * much i outranks j, so (i, j) and (j, i) add up to 1. The coefficients add up to 1. */
int weights_ahp(const double *matrix, size_t count, double *coefficients, struct error *error);
/* Each measure outranks the next by 0.1. */
void weights_default_matrix(double matrix[WEIGHTS_MEASURES * WEIGHTS_MEASURES]);

struct weights_node {
	double measures[WEIGHTS_MEASURES]; /* more is better, in any unit; 0 is unmeasured */
	uint32_t host;                     /* OSDs with the same one share its measures */
	bool fixed;
	double fixed_weight; /* where 1 is the mean of the OSDs that are not fixed */
};

/* Fills `performance`, scaled so that the OSDs that are not fixed have a mean of 1. `coefficients`
 * is NULL for those of the default matrix.
 *
 * Measures within a factor of 2 of each other count as equal. A host's measures are split among its
 * OSDs by their disks, so on one host the disk alone decides. An unmeasured disk counts as a
 * typical one, and any other unmeasured value neither helps nor harms. */
void weights_performance(const struct weights_node *nodes, size_t count, const double *coefficients,
                         double *performance);

struct weights_osd {
	uint16_t number;
	uint32_t domain;
	double performance;  /* 0 takes no data */
	uint64_t size_bytes; /* likewise */
	uint64_t used_bytes;
};

/* Fills `shares`, whose weights are fractions of all objects and add up to `copies`, or to the
 * number of domains if that is less.
 *
 * A share follows performance times size, within two bounds that tighten as the pool fills: no OSD
 * is asked for more than it can hold, and no domain for so little that the rest of it could not be
 * paired. In a pool 70% full, and whenever performance is equal, only the sizes count. Of
 * `used_bytes` only the sum matters, so moving data toward the shares does not change them. */
void weights_shares(const struct weights_osd *osds, size_t count, uint32_t copies,
                    struct map_osd *shares);
