/* Finds and lists the names in a directory.
 *
 * The pool knows names as of the last commit. A cached inode has all of its links and is current,
 * so it overrides the pool: if the pool lists a name that the cached inode lacks, the name has been
 * removed since. */
#pragma once

#include "mds/core.h"

#define NAMES_AT_ONCE 32

/* Loads the file too. `*link` is NULL if there is no such name. An invalid name is an error. */
int lookup_name(struct mds *mds, struct inode *directory, const char *name, struct link **link);

struct listed_name {
	uint64_t file;
	uint64_t cookie;
	uint8_t type;
	char name[POOL_MAX_NAME_BYTES + 1];
};

/* There are fewer than NAMES_AT_ONCE only at the end of a directory. */
struct listed_names {
	struct listed_name names[NAMES_AT_ONCE];
	size_t count;
};

enum lookup_source {
	LOOKUP_TRUST_COUNT, /* Skip the pool if the directory's count says that all is cached. */
	LOOKUP_ASK_POOL,    /* That count may be damaged, so always ask. */
};

/* The next names with cookies above `after`. Directory 0 lists the orphans. */
int lookup_list(struct mds *mds, uint64_t directory, uint64_t after, enum lookup_source source,
                struct listed_names *listed);
