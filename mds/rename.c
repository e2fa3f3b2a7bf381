/* renameat2(2). It changes two directories and two or three files, whatever lies beneath them.
 *
 * A name that stays keeps its cookie, and so does a file that gets a new name in its directory.
 * A listing under way then meets each of them exactly once. */
#include "mds/admit.h"
#include "mds/entry.h"
#include "mds/lock.h"
#include "mds/path.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static bool is_directory(const struct link *link)
{
	return link && S_ISDIR(link->inode->page.mode);
}

/* Gives `refusal` if the entry is a directory that `other` lies in. */
static int check_outside(struct mds *mds, const struct dentry *entry, const struct dentry *other,
                         int refusal)
{
	struct ascent ascent = { .next = other->directory->id };
	struct inode *inode;

	if (entry->directory == other->directory || !is_directory(entry->link))
		return 0;
	while (ascent.next && ascent.next != entry->link->inode->id)
		TRY(path_ascend(mds, &ascent, &inode));
	return ascent.next ? refusal : 0;
}

static int check_names(struct mds *mds, const struct dentry *from, const struct dentry *to,
                       unsigned flags)
{
	if (!from->link || (!to->link && (flags & RENAME_EXCHANGE)))
		return -ENOENT;
	if (to->link && (flags & RENAME_NOREPLACE))
		return -EEXIST;
	TRY(check_outside(mds, from, to, -EINVAL));
	TRY(check_outside(mds, to, from, flags & RENAME_EXCHANGE ? -EINVAL : -ENOTEMPTY));
	return from->link->inode->links_lost || (to->link && to->link->inode->links_lost) ? -EIO
	                                                                                  : 0;
}

static int check_replaceable(struct mds *mds, const struct dentry *from, const struct dentry *to)
{
	if (is_directory(from->link) != is_directory(to->link))
		return is_directory(from->link) ? -ENOTDIR : -EISDIR;
	return entry_check_removable(mds, to->link->inode);
}

static void exchange(struct mds *mds, const struct dentry *from, const struct dentry *to)
{
	const struct timespec now = mds_now(mds);
	const struct link source = *from->link;
	const struct link target = *to->link;

	assert(source.inode != target.inode);
	entry_detach(mds, from, now);
	entry_detach(mds, to, now);
	entry_add(mds, to, target.cookie, source.inode, now);
	entry_add(mds, from, source.cookie, target.inode, now);
}

/* `whiteout` may be NULL. */
static void move(struct mds *mds, const struct dentry *from, const struct dentry *to,
                 struct draft *whiteout)
{
	const struct timespec now = mds_now(mds);
	const struct link source = *from->link;
	uint64_t cookie = from->directory == to->directory && !whiteout ? source.cookie : 0;

	if (to->link) {
		cookie = to->link->cookie;
		entry_remove(mds, to, now);
	}
	entry_detach(mds, from, now);
	entry_add(mds, to, cookie, source.inode, now);
	if (whiteout)
		entry_create(mds, from, source.cookie, whiteout);
}

int mds_rename(struct mds *mds, const struct mds_caller *caller, struct mds_name from,
               struct mds_name to, unsigned flags)
{
	LOCK_SCOPE(mds);
	struct dentry source;
	struct dentry target;
	struct draft whiteout;

	if (flags != RENAME_EXCHANGE && (flags & ~(unsigned)(RENAME_NOREPLACE | RENAME_WHITEOUT)))
		return -EINVAL;
	if (flags & RENAME_WHITEOUT)
		TRY(entry_admit(mds, from.parent, 0));
	else if (strlen(to.name) > strlen(from.name))
		TRY(admit_slight_growth(mds, (uint32_t)(strlen(to.name) - strlen(from.name))));
	else
		TRY(admit_change(mds));
	TRY(entry_find(mds, from, &source));
	TRY(entry_find(mds, to, &target));
	TRY(check_names(mds, &source, &target, flags));
	if (target.link && target.link->inode == source.link->inode)
		return 0;
	if (flags & RENAME_EXCHANGE) {
		exchange(mds, &source, &target);
		return 0;
	}
	if (target.link)
		TRY(check_replaceable(mds, &source, &target));
	if (flags & RENAME_WHITEOUT)
		TRY(entry_draft(mds, caller, source.directory,
		                &(struct mds_new_file){ .mode = S_IFCHR }, &whiteout));
	move(mds, &source, &target, flags & RENAME_WHITEOUT ? &whiteout : NULL);
	return 0;
}
