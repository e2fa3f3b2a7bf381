/* The namespace's one lock. Code under it may keep pointers to inodes that it does not hold, so the
 * cache is trimmed only when the lock is released. */
#pragma once

#include "mds/inode.h"

static inline struct mds *mds_lock(struct mds *mds)
{
	mutex_lock(&mds->lock);
	mds->admitted = false;
	return mds;
}

static inline void mds_unlock(struct mds *mds)
{
	if (mds->cache_grew)
		inode_trim_cache(mds);
	mutex_unlock(&mds->lock);
}

/* Releases the lock until `progress` is signalled. */
static inline void mds_wait(struct mds *mds)
{
	mutex_wait(&mds->lock, &mds->progress);
	mds->admitted = false;
}

static inline void mds_unlock_variable(struct mds **variable)
{
	mds_unlock(*variable);
}

/* Holds the lock to the end of the scope. */
#define LOCK_SCOPE(mds)                                                                            \
	__attribute__((cleanup(mds_unlock_variable), unused)) struct mds *locked = mds_lock(mds)
