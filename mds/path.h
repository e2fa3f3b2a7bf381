/* Finds the path of a file, by following first links up to the root. */
#pragma once

#include "mds/core.h"

/* A walk toward the root. It starts with only `next` set, and is over when that is 0. */
struct ascent {
	uint64_t next;
	uint64_t steps;
	uint64_t mark;
};

/* Gives the file `next`, and moves on to its parent. ELOOP where damaged pages form a ring. */
int path_ascend(struct mds *mds, struct ascent *ascent, struct inode **inode);

/* Logs that `what` of this file cannot be read, unless much has been logged just now. */
void path_log_damage(struct mds *mds, uint64_t file, const char *what);
