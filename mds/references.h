/* The kernel's lookup counts, and the orphans that they keep alive.
 *
 * The kernel may refer to far more files than the inode cache holds, so the counts have a table of
 * their own, at a few words each (invariant 13).
 *
 * A file that is unlinked while it is open must stay readable. It becomes an orphan: it gets one
 * link in directory 0, which no path leads to, and is deleted when its last reference goes. That
 * link is committed like any other, so after a crash the next mount finds the file and frees it. */
#pragma once

#include "mds/core.h"

void references_take(struct mds *mds, const struct inode *inode);
bool references_exist(const struct mds *mds, uint64_t file);

/* For a file whose last link has just gone: deletes it, or makes it an orphan. */
void references_orphan(struct mds *mds, struct inode *inode);
/* Waits. Deletes the orphans that have no reference. */
int references_reclaim(struct mds *mds);
