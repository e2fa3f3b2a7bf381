/* This folder has the tools for when something has gone wrong, or might: fsck repairs a pool in
 * place, salvage.h copies files out of whatever OSDs are left, and mttml.h works out how likely a
 * loss of metadata is. None of them is needed after a crash, which mounting recovers from.
 *
 * fsck checks a pool's structure, in passes. It compares the catalog with the OSDs; then each
 * page's counts with what the file has; and then each name, to see that it can be reached from the
 * root. It reads no file data, which is the scrub's job.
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
