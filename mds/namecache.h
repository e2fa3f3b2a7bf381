/* Finds and lists names: those of cached inodes in memory, and the rest in the pool. A directory
 * whose entries are all cached never asks the pool. The rules of mds/core.h hold. */
#pragma once

#include "mds/core.h"

#define NAMES_AT_ONCE 32

void namecache_start(struct mds *mds);
/* After the last link is gone. */
void namecache_free(struct mds *mds);

void namecache_insert(struct mds *mds, struct link *link);
void namecache_remove(struct mds *mds, struct link *link);

/* Loads the file too. `*link` is NULL if there is no such name. Refuses a name that cannot be. */
int lookup_name(struct mds *mds, struct inode *directory, const char *name, struct link **link);

struct listed_name {
	uint64_t file;
	uint64_t cookie;
	uint8_t type;
	char name[POOL_MAX_NAME_BYTES + 1];
};

/* Fewer than NAMES_AT_ONCE only at the end of a directory. */
struct listed_names {
	struct listed_name names[NAMES_AT_ONCE];
	size_t count;
};

/* The next names with cookies above `after`. Directory 0 has the files with no name. */
int lookup_list(struct mds *mds, uint64_t directory, uint64_t after, struct listed_names *listed);
/* The same, without relying on the directory's own count of its entries. */
int lookup_list_stored(struct mds *mds, uint64_t directory, uint64_t after,
                       struct listed_names *listed);
