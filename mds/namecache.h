/* An index of the links of all cached inodes, by name and by cookie. It does no I/O; mds/lookup.h
 * goes to the pool for what is not here. */
#pragma once

#include "mds/core.h"

void namecache_start(struct mds *mds);
/* Call it after the last link has been removed. */
void namecache_free(struct mds *mds);

/* `directory` is the link's parent, or NULL if that is not cached. */
void namecache_insert(struct mds *mds, struct link *link, struct inode *directory);
void namecache_remove(struct mds *mds, struct link *link);

/* NULL if the name is not cached. */
struct link *namecache_get(const struct mds *mds, uint64_t parent, const char *name);
/* The first cached link with a higher cookie, as the key of a node; or NULL. */
GTreeNode *namecache_after(const struct mds *mds, uint64_t directory, uint64_t cookie);

/* Whether as many of the directory's entries are cached as its page counts. */
bool namecache_is_complete(const struct mds *mds, const struct inode *directory);
/* Whether a name that is not cached is sure not to be in the pool either. */
bool namecache_is_absent(const struct mds *mds, const struct inode *directory, const char *name);
