/* The steps that create, link, unlink and rename are made of: first those that check, and then
 * those that change a directory entry. */
#pragma once

#include "mds/core.h"

/* A name in a directory, and its link; that is NULL if the name is free. */
struct dentry {
	struct inode *directory;
	const char *name;
	struct link *link;
};

/* A free name is no error. ENOENT means that the directory has been removed. */
int entry_find(struct mds *mds, struct mds_name name, struct dentry *dentry);
/* Fails unless the file's names can change and, if it is a directory, it is empty. */
int entry_check_removable(struct mds *mds, const struct inode *inode);

/* Waits until there is room for a new name in `parent`, and for `cost` besides. */
int entry_admit(struct mds *mds, uint64_t parent, uint64_t cost);

/* A file that is yet to be made. */
struct draft {
	struct file_page page;
	struct writer xattrs;
};

/* The draft owns nothing after a failure, or once entry_create has had it. */
int entry_draft(struct mds *mds, const struct mds_caller *caller, struct inode *directory,
                const struct mds_new_file *file, struct draft *draft);

/* These cannot fail. They keep the counts and times of the directory and of the file. */

/* With cookie 0, the entry goes to the end of the listing. */
struct inode *entry_create(struct mds *mds, const struct dentry *dentry, uint64_t cookie,
                           struct draft *draft);
void entry_add(struct mds *mds, const struct dentry *dentry, uint64_t cookie, struct inode *inode,
               struct timespec now);
/* May leave the file with no link, for the caller to add another. */
void entry_detach(struct mds *mds, const struct dentry *dentry, struct timespec now);
/* The file goes with its last name, unless it is referenced. */
void entry_remove(struct mds *mds, const struct dentry *dentry, struct timespec now);
struct inode *entry_create_root(struct mds *mds, struct mds_owner owner);
