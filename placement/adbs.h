/* ADBS: rebalances a map after a change, for map_update. A *position* is one seat in the replica
 * set of one interval. Members that hold too much of the hash range (givers) hand positions to
 * those that hold too little (takers), one at a time, cutting an interval where only part of it is
 * needed.
 *
 * A taker cannot join a set that already has its failure domain. If no position of the giver admits
 * it, the length is passed along a chain of other members, chosen to move the least data. */
#pragma once

#include "placement/map_private.h"

#include <glib.h>

struct adbs_member {
	uint32_t domain; /* below the number of members */
	uint32_t target; /* the length of range that it should hold */
	/* A member that is off its target by more than twice this is brought to within once this.
	 * Intervals are seldom cut finer, which is what bounds their number. */
	uint32_t grain;
};

struct adbs_interval {
	uint32_t start;
	uint32_t length;
	uint32_t members[MAP_MAX_WIDTH];
	uint32_t former[MAP_MAX_WIDTH]; /* those that have the data already */
	uint32_t changed; /* bit k: position k has a newcomer, so a further change there is free */
};

/* Changes and cuts `intervals`, an array of struct adbs_interval, and leaves them in no order.
 * The targets add up to `width` ranges, and no domain's to more than one. Only a member with no
 * target may share an interval with its own domain. */
void adbs_balance(GArray *intervals, uint32_t width, uint32_t former_width,
                  const struct adbs_member *members, uint32_t count);
