/* An inode's extended attributes, and what its ACLs mean for create and chmod. */
#pragma once

#include "mds/core.h"

/* The list lasts until the inode's xattrs next change. EIO if a spill is lost. */
int xattr_load(struct mds *mds, struct inode *inode, struct reader *list);
/* Makes `list` the inode's, in the open transaction. */
void xattr_store(struct mds *mds, struct inode *inode, const struct writer *list);

/* Narrows the mode of a new file by the default ACL or the umask, and gives its first xattrs. */
int xattr_inherit(struct mds *mds, struct inode *directory, uint32_t umask, uint32_t *mode,
                  struct writer *list);
/* The most that those cost. */
uint64_t xattr_inheritance_cost(const struct inode *directory);

/* Gives the list as a change of mode leaves it, or nothing if the file has no ACL. */
int xattr_after_chmod(struct mds *mds, struct inode *inode, uint32_t mode, struct writer *list);
