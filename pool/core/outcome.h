/* Lower code reports, and upper code recovers.
 *
 * Inside the pool a function returns 0, a negative errno, or one of these. They are negative too,
 * so TRY passes them up, and they lie beyond every errno. None leaves the pool's public calls.
 *
 * The last three are *trouble*: the operation has to stop, since what it has read of the catalog or
 * of the members is about to change. It returns at once, leaving its state so that it can be run
 * again, and pool/retry.h deals with the cause and does that. */
#pragma once

#include <errno.h>
#include <stdbool.h>

enum outcome {
	OUTCOME_NO_ROOM = -5000,    /* too few OSDs have room; the caller may clean, or do less */
	OUTCOME_OSD_FAILED = -5001, /* a write or a flush failed on an OSD in service */
	OUTCOME_CATALOG_FULL =
	        -5002, /* the catalog's host is full; its reserve has been released */
	OUTCOME_CATALOG_DAMAGED = -5003, /* it is corrupt, wrong or deleted, and must be rebuilt */
};

static inline bool outcome_is_trouble(int result)
{
	return result <= OUTCOME_OSD_FAILED;
}
