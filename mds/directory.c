/* The operations that look up, list, add and remove names. */
#include "mds/admit.h"
#include "mds/entry.h"
#include "mds/lock.h"
#include "mds/lookup.h"
#include "mds/path.h"
#include "mds/references.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>

static int hand_out(struct mds *mds, const struct inode *inode, struct mds_attributes *attributes)
{
	references_take(mds, inode);
	if (attributes)
		inode_attributes(inode, attributes);
	return 0;
}

static uint64_t parent_or_self(const struct inode *directory)
{
	return inode_parent(directory) ? inode_parent(directory) : directory->id;
}

static int find(struct mds *mds, struct mds_name name, struct inode **inode)
{
	struct dentry dentry;

	if (strcmp(name.name, ".") == 0) {
		TRY(inode_get(mds, name.parent, inode));
		/* A handle does not bring back a file that only waits to be freed. */
		return inode_is_orphan(*inode) && !references_exist(mds, name.parent) ? -ESTALE : 0;
	}
	if (strcmp(name.name, "..") == 0) {
		TRY(inode_get_directory(mds, name.parent, inode));
		return inode_is_orphan(*inode) ? -ENOENT
		                               : inode_get(mds, parent_or_self(*inode), inode);
	}
	TRY(entry_find(mds, name, &dentry));
	return dentry.link ? inode_get(mds, dentry.link->inode->id, inode) : -ENOENT;
}

int mds_lookup(struct mds *mds, struct mds_name name, struct mds_attributes *attributes)
{
	LOCK_SCOPE(mds);
	struct inode *inode;
	const int result = find(mds, name, &inode);

	if (result == -EIO)
		path_log_damage(mds, name.parent, "an entry");
	TRY(result);
	return hand_out(mds, inode, attributes);
}

int mds_resolve(struct mds *mds, const char *path, uint64_t *file)
{
	LOCK_SCOPE(mds);
	g_auto(GStrv) names = g_strsplit(path, "/", 0);
	struct inode *directory;
	struct dentry dentry;

	*file = MDS_ROOT;
	for (char **name = names; *name; name++) {
		if (strcmp(*name, "..") == 0) {
			TRY(inode_get_directory(mds, *file, &directory));
			*file = MAX(inode_parent(directory), MDS_ROOT);
		} else if (**name && strcmp(*name, ".") != 0) {
			TRY(entry_find(mds, (struct mds_name){ *file, *name }, &dentry));
			if (!dentry.link)
				return -ENOENT;
			*file = dentry.link->inode->id;
		}
	}
	return 0;
}

/* A name that is taken is reported before a pool that is full, as programs such as `mkdir -p`
 * expect. */
static int find_vacant(struct mds *mds, struct mds_name name, int admitted, struct dentry *dentry)
{
	TRY(entry_find(mds, name, dentry));
	return dentry->link ? -EEXIST : admitted;
}

int mds_create(struct mds *mds, const struct mds_caller *caller, struct mds_name name,
               const struct mds_new_file *file, struct mds_attributes *attributes)
{
	LOCK_SCOPE(mds);
	const uint64_t target_cost = S_ISLNK(file->mode) ? pool_page_cost(MDS_MAX_TARGET_BYTES) : 0;
	struct dentry dentry;
	struct draft draft;

	TRY(find_vacant(mds, name, entry_admit(mds, name.parent, target_cost), &dentry));
	TRY(entry_draft(mds, caller, dentry.directory, file, &draft));
	return hand_out(mds, entry_create(mds, &dentry, 0, &draft), attributes);
}

int mds_link(struct mds *mds, uint64_t file, struct mds_name name,
             struct mds_attributes *attributes)
{
	LOCK_SCOPE(mds);
	struct inode *inode;
	struct dentry dentry;

	TRY(inode_get(mds, file, &inode));

	const uint64_t cost = txn_head_cost(inode) +
	                      (inode->link_count >= FILE_PAGE_HEAD_LINKS ? txn_spill_cost() : 0);

	TRY(find_vacant(mds, name, entry_admit(mds, name.parent, cost), &dentry));
	TRY(inode_get(mds, file, &inode));
	if (S_ISDIR(inode->page.mode))
		return -EPERM;
	if (inode_is_orphan(inode))
		return -ENOENT;
	if (inode->links_lost)
		return -EIO;
	if (inode->link_count >= MDS_MAX_LINKS)
		return -EMLINK;
	entry_add(mds, &dentry, 0, inode, mds_now(mds));
	return hand_out(mds, inode, attributes);
}

static int remove_name(struct mds *mds, struct mds_name name, bool directory)
{
	LOCK_SCOPE(mds);
	struct dentry dentry;

	TRY(admit_change(mds));
	TRY(entry_find(mds, name, &dentry));
	if (!dentry.link)
		return -ENOENT;
	if (S_ISDIR(dentry.link->inode->page.mode) != directory)
		return directory ? -ENOTDIR : -EISDIR;
	TRY(entry_check_removable(mds, dentry.link->inode));
	entry_remove(mds, &dentry, mds_now(mds));
	return 0;
}

int mds_unlink(struct mds *mds, struct mds_name name)
{
	return remove_name(mds, name, false);
}

int mds_rmdir(struct mds *mds, struct mds_name name)
{
	return remove_name(mds, name, true);
}

/* Listings */

struct lister {
	mds_entry_visitor *visit;
	void *context;
	bool plus;
};

static bool offer_dots(const struct lister *lister, const struct inode *directory, uint64_t after)
{
	const struct mds_entry dots[] = {
		{ .file = directory->id, .cookie = 1, .name = ".", .type = DT_DIR },
		{ .file = parent_or_self(directory), .cookie = 2, .name = "..", .type = DT_DIR },
	};

	for (uint64_t i = after; i < G_N_ELEMENTS(dots); i++)
		if (!lister->visit(lister->context, &dots[i]))
			return false;
	return true;
}

static bool offer(struct mds *mds, const struct lister *lister, const struct listed_name *name)
{
	struct mds_entry entry = {
		.file = name->file, .cookie = name->cookie, .name = name->name, .type = name->type
	};
	struct mds_attributes attributes;
	struct inode *inode;

	if (!lister->plus || inode_get(mds, name->file, &inode) < 0)
		return lister->visit(lister->context, &entry);
	inode_attributes(inode, &attributes);
	entry.attributes = &attributes;
	if (!lister->visit(lister->context, &entry))
		return false;
	references_take(mds, inode);
	return true;
}

static int list(struct mds *mds, uint64_t directory, uint64_t after, const struct lister *lister)
{
	LOCK_SCOPE(mds);
	struct inode *inode;
	struct listed_names listed;

	TRY(inode_get_directory(mds, directory, &inode));
	if (!offer_dots(lister, inode, after))
		return 0;
	do {
		TRY(lookup_list(mds, directory, after, LOOKUP_TRUST_COUNT, &listed));
		for (size_t i = 0; i < listed.count; i++) {
			if (!offer(mds, lister, &listed.names[i]))
				return 0;
			after = listed.names[i].cookie;
		}
		if (mds->cache_grew)
			inode_trim_cache(mds);
	} while (listed.count == NAMES_AT_ONCE);
	return 0;
}

int mds_list(struct mds *mds, uint64_t directory, uint64_t after, mds_entry_visitor *visit,
             void *context)
{
	return list(mds, directory, after, &(struct lister){ visit, context, .plus = false });
}

int mds_list_plus(struct mds *mds, uint64_t directory, uint64_t after, mds_entry_visitor *visit,
                  void *context)
{
	return list(mds, directory, after, &(struct lister){ visit, context, .plus = true });
}
