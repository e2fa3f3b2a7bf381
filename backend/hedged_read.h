/* A read that is late is also asked of another copy, and the first good answer wins. The loser runs
 * to its end by itself. It costs a thread for each copy asked, and so suits only slow OSDs. */
#pragma once

#include "backend/osd.h"

struct hedged_copy {
	struct osd *osd;
	struct osd_extent extent;
};

struct hedged_result {
	int winner;    /* the entry whose bytes were taken, or -1 */
	bool late;     /* the second was asked */
	int errors[2]; /* of those that had failed by the end, as osd_read gives them */
};

/* Both entries are copies of the same bytes. */
struct hedged_result hedged_read(const struct hedged_copy copies[2], int64_t delay_ns,
                                 uint8_t *bytes);
