/* The inode cache. An inode is loaded from its file's page, with all of its links.
 *
 * Inodes that nobody holds are kept in order of use, and any of them may be evicted when the lock
 * is released (invariant 13). A delta holds its inode, so nothing is evicted before it is durable.
 */
#pragma once

#include "mds/core.h"

/* Evicts down to the pool's `cache` setting. It is due when `cache_grew` is set. */
void inode_trim_cache(struct mds *mds);
/* Evicts all that nobody holds. */
void inode_empty_cache(struct mds *mds);

/* NULL if it is not cached. It may be a deleted one. */
struct inode *inode_cached(const struct mds *mds, uint64_t id);
/* Loads it if need be. ESTALE if there is no such file; EIO if its page is lost or invalid. */
int inode_get(struct mds *mds, uint64_t id, struct inode **inode);
/* The same, and ENOTDIR for any other type of file. */
int inode_get_directory(struct mds *mds, uint64_t id, struct inode **directory);

void inode_hold(struct mds *mds, struct inode *inode);
/* A deleted inode is freed with its last hold. */
void inode_release(struct mds *mds, struct inode *inode);

/* These change only the cache. Operations use their counterparts in mds/txn.h, which also record
 * the change. inode_insert takes over `page`, and returns the inode held. */
struct inode *inode_insert(struct mds *mds, uint64_t id, struct file_page *page,
                           struct pool_policy policy);
void inode_append_link(struct mds *mds, struct inode *inode, const struct pool_link *source);
void inode_free_link(struct mds *mds, struct link *link);
void inode_free_links(struct mds *mds, struct inode *inode);

/* Up to `most` links, from position `first` on. */
void inode_describe_links(const struct inode *inode, uint32_t first, uint32_t most,
                          struct file_page_links *links);
/* An orphan has lost its last name, and lives on while a program has it open. */
bool inode_is_orphan(const struct inode *inode);
/* The directory of its first link; 0 for the root and for an orphan. */
uint64_t inode_parent(const struct inode *inode);
void inode_attributes(const struct inode *inode, struct mds_attributes *attributes);
