#include "mds/entry.h"

#include "mds/admit.h"
#include "mds/inode.h"
#include "mds/lookup.h"
#include "mds/references.h"
#include "mds/xattr.h"
#include "util/memory.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>

int entry_find(struct mds *mds, struct mds_name name, struct dentry *dentry)
{
	dentry->name = name.name;
	TRY(inode_get_directory(mds, name.parent, &dentry->directory));
	if (inode_is_orphan(dentry->directory))
		return -ENOENT;
	return lookup_name(mds, dentry->directory, name.name, &dentry->link);
}

int entry_check_removable(struct mds *mds, const struct inode *inode)
{
	struct listed_names listed;

	if (inode->links_lost)
		return -EIO;
	if (!S_ISDIR(inode->page.mode))
		return 0;
	/* The page's count of entries may be damaged. If it were trusted, one too low would let a
	 * directory go with files in it, and one too high would keep it for ever. */
	TRY(lookup_list(mds, inode->id, 0, LOOKUP_ASK_POOL, &listed));
	return listed.count ? -ENOTEMPTY : 0;
}

int entry_admit(struct mds *mds, uint64_t parent, uint64_t cost)
{
	struct inode *directory;

	TRY(inode_get_directory(mds, parent, &directory));
	/* The new file's head is no larger than its directory's, with a longest name in it. */
	cost += 2 * txn_head_cost(directory) +
	        pool_page_cost(FILE_PAGE_LINK_BYTES + POOL_MAX_NAME_BYTES) +
	        xattr_inheritance_cost(directory);
	return admit_growth(mds, directory->policy.copies, cost);
}

static struct file_page new_page(const struct mds *mds, uint32_t mode, struct mds_owner owner)
{
	const struct timespec now = mds_now(mds);

	return (struct file_page){
		.mode = mode,
		.uid = owner.uid,
		.gid = owner.gid,
		.ctime = now,
		.mtime = now,
		.atime = now,
		.birth = now,
		.directory.next_cookie = S_ISDIR(mode) ? FILE_PAGE_FIRST_COOKIE : 0,
	};
}

static int check_new_file(const struct mds_new_file *file)
{
	if (!S_ISLNK(file->mode))
		return file_page_type_is_valid(IFTODT(file->mode)) ? 0 : -EINVAL;
	if (!file->target || !*file->target)
		return -ENOENT;
	return strlen(file->target) > MDS_MAX_TARGET_BYTES ? -ENAMETOOLONG : 0;
}

static void inherit_group(const struct mds_caller *caller, const struct file_page *parent,
                          struct file_page *page)
{
	const uint32_t runs_as_group = S_ISGID | S_IXGRP;

	if (!(parent->mode & S_ISGID))
		return;
	page->gid = parent->gid;
	if (S_ISDIR(page->mode))
		page->mode |= S_ISGID;
	else if ((page->mode & runs_as_group) == runs_as_group &&
	         !caller_in_group(caller, page->gid))
		page->mode &= ~(uint32_t)S_ISGID;
}

int entry_draft(struct mds *mds, const struct mds_caller *caller, struct inode *directory,
                const struct mds_new_file *file, struct draft *draft)
{
	struct file_page *page = &draft->page;

	assert(mutex_is_held(&mds->lock));
	assert(S_ISDIR(directory->page.mode));
	TRY(check_new_file(file));
	*draft = (struct draft){ .page = new_page(mds, file->mode & (S_IFMT | ALLPERMS),
		                                  caller->owner) };
	inherit_group(caller, &directory->page, page);
	if (S_ISREG(page->mode) || S_ISDIR(page->mode))
		page->flags = directory->page.flags;
	page->qos_us = directory->page.qos_us;
	if (S_ISCHR(page->mode) || S_ISBLK(page->mode))
		page->rdev = file->rdev;
	if (!S_ISLNK(page->mode))
		return xattr_inherit(mds, directory, caller->umask, &page->mode, &draft->xattrs);
	page->mode = S_IFLNK | ACCESSPERMS;
	page->size = strlen(file->target);
	page->target = mem_copy(file->target, page->size + 1);
	return 0;
}

struct inode *entry_create(struct mds *mds, const struct dentry *dentry, uint64_t cookie,
                           struct draft *draft)
{
	struct inode *inode =
	        txn_create_inode(mds, mds->next_file++, &draft->page, dentry->directory->policy);

	if (draft->xattrs.length)
		xattr_store(mds, inode, &draft->xattrs);
	writer_free(&draft->xattrs);
	entry_add(mds, dentry, cookie, inode, inode->page.birth);
	return inode;
}

struct inode *entry_create_root(struct mds *mds, struct mds_owner owner)
{
	struct file_page page = new_page(mds, S_IFDIR | 0755, owner);

	return txn_create_inode(mds, MDS_ROOT, &page, (struct pool_policy){ 0 });
}

static void stamp(struct mds *mds, struct inode *directory, struct inode *inode,
                  struct timespec now)
{
	directory->page.mtime = now;
	directory->page.ctime = now;
	inode->page.ctime = now;
	txn_dirty(mds, directory);
}

void entry_add(struct mds *mds, const struct dentry *dentry, uint64_t cookie, struct inode *inode,
               struct timespec now)
{
	struct file_page_directory *counts = &dentry->directory->page.directory;

	assert(S_ISDIR(dentry->directory->page.mode) && !dentry->directory->deleted);
	if (cookie == 0)
		cookie = counts->next_cookie++;
	counts->entries++;
	counts->subdirectories += S_ISDIR(inode->page.mode);
	stamp(mds, dentry->directory, inode, now);
	txn_add_link(mds, inode, dentry->directory->id, cookie, dentry->name);
}

void entry_detach(struct mds *mds, const struct dentry *dentry, struct timespec now)
{
	struct file_page_directory *counts = &dentry->directory->page.directory;
	struct inode *inode = dentry->link->inode;

	assert(dentry->link->parent == dentry->directory->id);
	/* A damaged page may count too few. */
	counts->entries -= counts->entries > 0;
	counts->subdirectories -= counts->subdirectories > 0 && S_ISDIR(inode->page.mode);
	stamp(mds, dentry->directory, inode, now);
	txn_remove_link(mds, dentry->link);
}

void entry_remove(struct mds *mds, const struct dentry *dentry, struct timespec now)
{
	struct inode *inode = dentry->link->inode;

	entry_detach(mds, dentry, now);
	if (inode->link_count == 0)
		references_orphan(mds, inode);
}
