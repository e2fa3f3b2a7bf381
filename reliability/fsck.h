/* Checks a pool's structure: the catalog against the OSDs, then names, counts and reachability.
 *
 * It may run on a live mount, and its memory does not grow with the pool (invariant 13). */
#pragma once

#include "mds/mds.h"

struct fsck_problem {
	uint64_t file;    /* 0 for a problem of no one file */
	const char *path; /* as mds_path gives it, not escaped; NULL with no file */
	const char *text;
	bool repaired;
};

struct fsck_options {
	/* Needs a writable pool. A name that leads nowhere moves to /lost+found/#PARENT/NAME. */
	bool repair;
	void (*problem)(void *context, const struct fsck_problem *problem);
	/* Optional. `fraction` runs from 0 to 1. Returns false to stop, with ECANCELED. */
	bool (*progress)(void *context, double fraction);
	void *context;
};

struct fsck_result {
	uint64_t files; /* directories included */
	uint64_t directories;
	uint64_t problems;
	uint64_t repaired;
};

/* Finding problems is not an error. Repairs are durable when it returns. */
int fsck_run(struct mds *mds, const struct fsck_options *options, struct fsck_result *result,
             struct error *error);
