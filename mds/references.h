/* Counts the references that callers hold, apart from the inode cache and in a few words each
 * (invariant 13), and keeps a file with no name alive by them. The rules of mds/core.h hold. */
#pragma once

#include "mds/core.h"

void references_start(struct mds *mds);
void references_free(struct mds *mds);

void references_take(struct mds *mds, const struct inode *inode);
bool references_exist(const struct mds *mds, uint64_t file);

/* For a file whose last link has just gone: deletes it, or keeps it in directory 0. */
void references_orphan(struct mds *mds, struct inode *inode);
/* Waits. Deletes what is in directory 0 and has no reference. */
int references_reclaim(struct mds *mds);
/* Waits. Forgets every reference first. */
int references_drop_all(struct mds *mds);
