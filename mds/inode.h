/* The cache of inodes, each with all of its links. The rules of mds/core.h hold.
 *
 * An inode that nobody holds may be evicted whenever the mutex is released (invariant 13). */
#pragma once

#include "mds/core.h"

void inode_start_cache(struct mds *mds);
void inode_free_cache(struct mds *mds);
/* Evicts down to the pool's `cache` setting. */
void inode_trim_cache(struct mds *mds);
/* Evicts all that nobody holds. */
void inode_empty_cache(struct mds *mds);

/* NULL if it is not cached. It may be a deleted one. */
struct inode *inode_cached(const struct mds *mds, uint64_t id);
/* ESTALE if there is no such file; EIO if its page is lost or makes no sense. */
int inode_get(struct mds *mds, uint64_t id, struct inode **inode);
/* The same, and ENOTDIR. */
int inode_get_directory(struct mds *mds, uint64_t id, struct inode **directory);
/* Takes over `page`. The inode has no links, and is part of the open epoch. */
struct inode *txn_create_inode(struct mds *mds, uint64_t id, struct file_page *page,
                               struct pool_policy policy);
/* Drops the file, its data and whatever links are left. `inode` is not to be used again. */
void txn_delete_inode(struct mds *mds, struct inode *inode);

void inode_hold(struct mds *mds, struct inode *inode);
void inode_release(struct mds *mds, struct inode *inode);

/* These change the inode in the open epoch, and leave the directory to the caller. */
void txn_add_link(struct mds *mds, struct inode *inode, uint64_t parent, uint64_t cookie,
                  const char *name);
void txn_remove_link(struct mds *mds, struct link *link);
/* Gives up the links that cannot be read. */
void txn_drop_lost_links(struct mds *mds, struct inode *inode);
/* Up to `most` links, from position `first` on. */
void inode_describe_links(const struct inode *inode, uint32_t first, uint32_t most,
                          struct file_page_links *links);

bool inode_is_orphan(const struct inode *inode);
/* Of its first link; 0 for the root and for a file with no name. */
uint64_t inode_parent(const struct inode *inode);
void inode_attributes(const struct inode *inode, struct mds_attributes *attributes);
