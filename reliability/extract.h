/* Makes one of the pool's files in a directory of the host, for salvage. It follows no symbolic
 * link, and replaces nothing. */
#pragma once

#include "mds/mds.h"

#define EXTRACT_MAX_MISSING 1000

struct extract_target {
	int directory_fd;
	const char *name;
};

/* What came of a file's data. */
struct extract_data {
	uint64_t bytes;
	struct mds_span missing[EXTRACT_MAX_MISSING];
	size_t missing_count;
};

/* Any file but a directory. Data that cannot be read is no error: it leaves holes. After an error
 * the target may be there in part. */
int extract_file(struct mds *mds, const struct stat *file, struct extract_target target,
                 struct extract_data *data);

/* Sets the owner, times, xattrs and mode, as far as it can. `error` tells of the first that failed.
 */
int extract_attributes(struct mds *mds, const struct stat *file, struct extract_target target,
                       struct error *error);
