#include "mds/inspect.h"

#include "mds/admit.h"
#include "mds/entry.h"
#include "mds/lock.h"
#include "mds/lookup.h"
#include "mds/path.h"
#include "mds/view.h"
#include "mds/xattr.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>

bool inspect_walk_next(struct inspect_walk *walk)
{
	const int result = pool_file_after(walk->mds->pool, walk->file, &walk->file);

	walk->result = result == -ENOENT ? 0 : result;
	walk->seen++;
	return result == 0 && walk->file < walk->end;
}

/* Counts */

static int count_entries(struct mds *mds, uint64_t directory, struct inspect_counts *found)
{
	struct listed_names listed;

	found->next_cookie = FILE_PAGE_FIRST_COOKIE;
	do {
		TRY(lookup_list(mds, directory, found->next_cookie - 1, LOOKUP_ASK_POOL, &listed));
		for (size_t i = 0; i < listed.count; i++) {
			found->entries++;
			found->subdirectories += listed.names[i].type == DT_DIR;
			found->next_cookie = listed.names[i].cookie + 1;
		}
	} while (listed.count == NAMES_AT_ONCE);
	return 0;
}

static bool count_blocks(void *context, struct pool_range range, enum pool_range_state state)
{
	struct inspect_file *report = context;

	if (state == POOL_RANGE_UNMAPPED) {
		report->map_lost = true;
	} else {
		report->found.blocks += range.end - range.first;
		report->found.end_block = range.end;
	}
	return true;
}

static int examine(struct mds *mds, struct inode *inode, struct inspect_file *report)
{
	const struct file_page *page = &inode->page;
	struct reader xattrs;

	*report = (struct inspect_file){
		.directory = S_ISDIR(page->mode),
		.xattrs_lost = xattr_load(mds, inode, &xattrs) < 0,
		.claimed = { .links = page->link_count,
		             .blocks = page->blocks,
		             .end_block = view_blocks(page->size),
		             .entries = page->directory.entries,
		             .subdirectories = page->directory.subdirectories,
		             .next_cookie = page->directory.next_cookie },
		.found.links = inode->link_count,
	};
	if (S_ISDIR(page->mode))
		return count_entries(mds, inode->id, &report->found);
	if (S_ISREG(page->mode))
		TRY(view_visit_stored(mds, inode, (struct pool_range){ 0, POOL_MAX_BLOCKS },
		                      count_blocks, report));
	if (report->map_lost)
		report->found.blocks = MAX(report->found.blocks, page->blocks);
	return 0;
}

int inspect_file(struct mds *mds, uint64_t file, struct inspect_file *report)
{
	LOCK_SCOPE(mds);
	struct inode *inode;

	TRY(inode_get(mds, file, &inode));
	return examine(mds, inode, report);
}

static void adopt_entries(struct file_page *page, const struct inspect_counts *found)
{
	page->directory.entries = found->entries;
	page->directory.subdirectories = found->subdirectories;
	page->directory.next_cookie = MAX(page->directory.next_cookie, found->next_cookie);
}

int inspect_repair_file(struct mds *mds, uint64_t file)
{
	LOCK_SCOPE(mds);
	struct inode *inode;
	struct inspect_file report;

	TRY(admit_change(mds));
	TRY(inode_get(mds, file, &inode));
	if (inode->busy)
		return -EBUSY;
	TRY(examine(mds, inode, &report));
	if (inode->links_lost)
		txn_drop_lost_links(mds, inode);
	if (report.xattrs_lost) {
		xattr_store(mds, inode, &(struct writer){ 0 });
		/* With an ACL these bits were its mask, and the group may have had less. */
		inode->page.mode &= ~(uint32_t)S_IRWXG;
	}
	adopt_entries(&inode->page, &report.found);
	inode->page.blocks = report.found.blocks;
	if (report.found.end_block > report.claimed.end_block)
		inode->page.size = report.found.end_block * POOL_BLOCK_BYTES;
	txn_dirty(mds, inode);
	return 0;
}

int inspect_repair_root(struct mds *mds, struct mds_owner owner)
{
	LOCK_SCOPE(mds);
	struct inode *root;
	struct inspect_counts found = { 0 };

	TRY(admit_change(mds));

	const int result = inode_get(mds, MDS_ROOT, &root);

	if (result != -ESTALE)
		return result < 0 ? result : -EEXIST;
	TRY(count_entries(mds, MDS_ROOT, &found));
	root = entry_create_root(mds, owner);
	root->open->created = false; /* the OSDs may still have records of the one before */
	adopt_entries(&root->page, &found);
	return 0;
}

/* Data */

struct run {
	struct pool_range blocks;
	bool stored;
};

static bool extend_run(void *context, struct pool_range range, enum pool_range_state state)
{
	struct run *run = context;
	const bool stored = state == POOL_RANGE_STORED;

	if (!run->blocks.end)
		*run = (struct run){ range, stored };
	else if (range.first == run->blocks.end && stored == run->stored)
		run->blocks.end = range.end;
	return run->blocks.end == range.end;
}

int inspect_data(struct mds *mds, uint64_t file, uint64_t offset, struct inspect_data *data)
{
	LOCK_SCOPE(mds);
	struct run run = { 0 };
	struct inode *inode;

	TRY(view_get_file(mds, file, &inode));

	const uint64_t size = inode->page.size;

	TRY(view_visit_stored(mds, inode,
	                      (struct pool_range){ view_blocks(offset), view_blocks(size) },
	                      extend_run, &run));
	if (!run.blocks.end)
		return -ENXIO;
	data->span.offset = run.blocks.first * POOL_BLOCK_BYTES;
	data->span.length = MIN(run.blocks.end * POOL_BLOCK_BYTES, size) - data->span.offset;
	data->within_reach = run.stored;
	return 0;
}

/* Links */

static bool is_lowest_of_ring(struct mds *mds, const struct inode *directory)
{
	struct ascent ascent = { .next = inode_parent(directory) };
	struct inode *inode;

	while (ascent.next > directory->id)
		if (path_ascend(mds, &ascent, &inode) < 0)
			return false;
	return ascent.next == directory->id;
}

static bool take_first(void *context, uint64_t file, const struct pool_link *link)
{
	(void)link;
	*(uint64_t *)context = file;
	return false;
}

static int check_with_pool(struct mds *mds, const struct link *link, enum inspect_fault *fault)
{
	uint64_t listed = 0;
	uint64_t found = 0;
	uint64_t cookie;

	TRY(pool_list(mds->pool, link->parent, link->cookie - 1, take_first, &listed));

	const int result = pool_lookup(mds->pool, link->parent, (const uint8_t *)link->name,
	                               (uint32_t)strlen(link->name), &found, &cookie);

	if (result != -ENOENT)
		TRY(result);
	if (listed != link->inode->id)
		*fault = INSPECT_UNLISTED;
	else if (found != link->inode->id)
		*fault = INSPECT_SHADOWED;
	return 0;
}

static int find_link(struct mds *mds, uint64_t file, uint32_t index, struct link **link,
                     enum inspect_fault *fault)
{
	struct inode *inode;
	struct inode *parent;

	TRY(inode_get(mds, file, &inode));
	if (index >= inode->link_count || inode_is_orphan(inode))
		return -ENOENT;
	*link = inode->links[index];
	*fault = INSPECT_SOUND;
	if (inode_get_directory(mds, (*link)->parent, &parent) < 0 || inode_is_orphan(parent))
		*fault = INSPECT_NO_PARENT;
	else if (S_ISDIR(inode->page.mode) && is_lowest_of_ring(mds, inode))
		*fault = INSPECT_RING;
	else if (!inode->open && !inode->sealed)
		return check_with_pool(mds, *link, fault);
	return 0;
}

int inspect_link(struct mds *mds, uint64_t file, uint32_t index, struct inspect_link *link)
{
	LOCK_SCOPE(mds);
	struct link *found;

	TRY(find_link(mds, file, index, &found, &link->fault));
	link->parent = found->parent;
	g_strlcpy(link->name, found->name, sizeof(link->name));
	return 0;
}

int inspect_move_link(struct mds *mds, uint64_t file, uint32_t index, struct mds_name to)
{
	LOCK_SCOPE(mds);
	struct link *link;
	enum inspect_fault fault;
	struct dentry dentry;

	TRY(admit_change(mds));
	TRY(find_link(mds, file, index, &link, &fault));
	if (fault == INSPECT_SOUND)
		return -EALREADY;
	TRY(entry_find(mds, to, &dentry));
	if (dentry.link)
		return -EEXIST;

	struct inode *inode = link->inode;

	if (inode->links_lost)
		return -EIO;
	txn_remove_link(mds, link);
	entry_add(mds, &dentry, 0, inode, mds_now(mds));
	/* Another file that claims the old name may be cached without it. Loading that file again
	 * lets it have the name. */
	if (fault == INSPECT_UNLISTED || fault == INSPECT_SHADOWED)
		inode_empty_cache(mds);
	return 0;
}
