/* A hedged read: if one copy is slow to answer, a second is asked too, and the first good answer
 * wins. The loser cannot be cancelled, and finishes in the background. Each copy that is asked
 * costs a thread, so this suits only slow OSDs. */
#pragma once

#include "backend/osd.h"

struct hedged_copy {
	struct osd *osd;
	struct osd_extent extent;
};

struct hedged_result {
	int winner;    /* the copy whose bytes were taken, or -1 if both failed */
	bool late;     /* the first copy had not answered within the delay */
	int errors[2]; /* from osd_read, for each copy that had failed by the end */
};

/* Reads copies[0], and also copies[1] if the first fails or takes more than `delay_ns`. Both hold
 * the same bytes. */
struct hedged_result hedged_read(const struct hedged_copy copies[2], int64_t delay_ns,
                                 uint8_t *bytes);
