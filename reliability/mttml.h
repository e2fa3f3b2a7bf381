/* MTTML, the mean time to metadata loss: how long it takes until every copy of the catalog and
 * every copy of a file's page are down at once, if each fails and is repaired independently. */
#pragma once

#include <stdint.h>

#define MTTML_MAX_COPIES UINT32_C(16)

struct mttml_copies {
	uint32_t count;    /* at most MTTML_MAX_COPIES */
	double mttf_hours; /* mean time to failure; positive */
	double mttr_hours; /* mean time to repair; positive */
};

/* Right to nearly every digit. 0 with no copy of either; INFINITY if beyond a double's range. */
double mttml_hours(struct mttml_copies catalogs, struct mttml_copies pages);
