#include "mds/inode.h"

#include "mds/namecache.h"
#include "pool/admin.h"
#include "util/memory.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>

enum {
	/* Memory for each, with the overhead of malloc and of the hash tables. */
	INODE_BYTES = sizeof(struct inode) + 96,
	LINK_BYTES = sizeof(struct link) + 128,
	/* These stay even over the limit, or an inode with 65,000 links might be read anew for
	 * every call. */
	MIN_CACHED_INODES = 8,
	SECTOR_BYTES = 512,
};

/* Links in memory */

void inode_append_link(struct mds *mds, struct inode *inode, const struct pool_link *source)
{
	struct link *link = mem_alloc(sizeof(*link) + source->name_length + 1);
	char *name = (char *)(link + 1);
	const uint32_t count = inode->link_count;

	assert(source->name_length > 0 && source->name_length <= POOL_MAX_NAME_BYTES);
	memcpy(name, source->name, source->name_length);
	name[source->name_length] = 0;
	*link = (struct link){ .parent = source->parent,
		               .cookie = source->cookie,
		               .inode = inode,
		               .name = name,
		               .position = count };
	/* The array doubles whenever its length reaches a power of two. */
	if ((count & (count - 1)) == 0)
		inode->links = mem_resize(inode->links, MAX(2 * count, 1), sizeof(struct link *));
	inode->links[inode->link_count++] = link;
	inode->name_bytes += source->name_length;
	namecache_insert(mds, link, inode_cached(mds, link->parent));
}

static void append_links(struct mds *mds, struct inode *inode, const struct file_page_links *links)
{
	for (uint32_t i = 0; i < links->count; i++)
		inode_append_link(mds, inode, &links->links[i]);
}

/* The last link takes its place, so that at most two spills change. */
void inode_free_link(struct mds *mds, struct link *link)
{
	struct inode *inode = link->inode;
	struct link *last = inode->links[--inode->link_count];

	assert(link->position <= inode->link_count && inode->links[link->position] == link);
	assert(inode->name_bytes >= strlen(link->name));
	last->position = link->position;
	inode->links[link->position] = last;
	inode->name_bytes -= strlen(link->name);
	namecache_remove(mds, link);
	free(link);
}

void inode_free_links(struct mds *mds, struct inode *inode)
{
	while (inode->link_count)
		inode_free_link(mds, inode->links[inode->link_count - 1]);
}

/* The cache */

static void evict(struct mds *mds, struct inode *inode)
{
	assert(!inode->open && !inode->sealed && !inode->busy);
	g_hash_table_remove(mds->inodes, inode);
	inode_free_links(mds, inode);
	file_page_free(&inode->page);
	free(inode->links);
	free(inode->absent_name);
	free(inode);
}

void inode_hold(struct mds *mds, struct inode *inode)
{
	assert(mutex_is_held(&mds->lock));
	if (inode->holds++)
		return;
	g_queue_unlink(&mds->unheld, &inode->node);
	assert(mds->unheld_bytes >= inode->cached_bytes);
	mds->unheld_bytes -= inode->cached_bytes;
}

void inode_release(struct mds *mds, struct inode *inode)
{
	const struct file_page *page = &inode->page;
	const size_t old_bytes = inode->cached_bytes;

	assert(mutex_is_held(&mds->lock));
	assert(inode->holds > 0);
	if (--inode->holds)
		return;
	assert(!inode->open && !inode->sealed && !inode->busy);
	if (inode->deleted) {
		evict(mds, inode);
		return;
	}
	inode->cached_bytes = INODE_BYTES + inode->link_count * LINK_BYTES + inode->name_bytes +
	                      (page->target ? page->size : 0) + page->unknown_bytes +
	                      (page->xattrs ? page->xattr_bytes : 0);
	g_queue_push_tail_link(&mds->unheld, &inode->node);
	mds->unheld_bytes += inode->cached_bytes;
	mds->cache_grew |= inode->cached_bytes > old_bytes;
}

static void evict_oldest(struct mds *mds)
{
	struct inode *inode = mds->unheld.head->data;

	assert(inode->holds == 0 && !inode->deleted);
	inode_hold(mds, inode);
	evict(mds, inode);
}

void inode_trim_cache(struct mds *mds)
{
	assert(mutex_is_held(&mds->lock));
	mds->cache_grew = false;

	const uint64_t limit = pool_cache_bytes(mds->pool);

	while (mds->unheld_bytes > limit && mds->unheld.length > MIN_CACHED_INODES)
		evict_oldest(mds);
}

void inode_empty_cache(struct mds *mds)
{
	while (mds->unheld.length)
		evict_oldest(mds);
	assert(mds->unheld_bytes == 0);
}

struct inode *inode_cached(const struct mds *mds, uint64_t id)
{
	assert(mutex_is_held(&mds->lock));
	return g_hash_table_lookup(mds->inodes, &id);
}

struct inode *inode_insert(struct mds *mds, uint64_t id, struct file_page *page,
                           struct pool_policy policy)
{
	struct inode *inode = mem_alloc(sizeof(*inode));

	assert(mutex_is_held(&mds->lock));
	*inode = (struct inode){ .id = id, .page = *page, .policy = policy, .holds = 1 };
	inode->node.data = inode;
	*page = (struct file_page){ 0 };
	g_hash_table_add(mds->inodes, inode);
	return inode;
}

static struct reader scratch_reader(const struct mds *mds)
{
	return reader_of(mds->scratch.bytes, mds->scratch.length);
}

/* If a spill cannot be read, the file is still served under its other names. */
static void load_spilled_links(struct mds *mds, struct inode *inode)
{
	const uint32_t total = inode->page.link_count;
	struct file_page_links links;

	for (uint32_t first = FILE_PAGE_HEAD_LINKS; first < total; first += FILE_PAGE_SPILL_LINKS) {
		const uint32_t spill = file_page_spill_of_link(first);

		if (pool_get_spill(mds->pool, inode->id, spill, &mds->scratch) == 0 &&
		    file_page_get_links(scratch_reader(mds), inode->id, &links) &&
		    links.count == MIN(total - first, FILE_PAGE_SPILL_LINKS))
			append_links(mds, inode, &links);
		else
			inode->links_lost = true;
	}
}

static int load(struct mds *mds, uint64_t id, struct inode **inode)
{
	struct pool_policy policy;
	struct file_page page;
	struct file_page_links links;
	const int result = pool_get_head(mds->pool, id, &mds->scratch, &policy);

	if (result < 0)
		return result == -ENOENT ? -ESTALE : result;
	if (policy.copies > POOL_MAX_COPIES ||
	    !file_page_get_head(scratch_reader(mds), id, &page, &links))
		return -EIO;
	*inode = inode_insert(mds, id, &page, policy);
	append_links(mds, *inode, &links);
	load_spilled_links(mds, *inode);
	inode_release(mds, *inode);
	return 0;
}

int inode_get(struct mds *mds, uint64_t id, struct inode **inode)
{
	*inode = inode_cached(mds, id);
	if (!*inode)
		return id ? load(mds, id, inode) : -ESTALE;
	if ((*inode)->deleted)
		return -ESTALE;
	if (!(*inode)->holds) {
		g_queue_unlink(&mds->unheld, &(*inode)->node);
		g_queue_push_tail_link(&mds->unheld, &(*inode)->node);
	}
	return 0;
}

int inode_get_directory(struct mds *mds, uint64_t id, struct inode **directory)
{
	TRY(inode_get(mds, id, directory));
	return S_ISDIR((*directory)->page.mode) ? 0 : -ENOTDIR;
}

/* Descriptions */

void inode_describe_links(const struct inode *inode, uint32_t first, uint32_t most,
                          struct file_page_links *links)
{
	assert(most <= G_N_ELEMENTS(links->links));
	links->count = first < inode->link_count ? MIN(most, inode->link_count - first) : 0;
	for (uint32_t i = 0; i < links->count; i++) {
		const struct link *link = inode->links[first + i];

		links->links[i] = (struct pool_link){ .parent = link->parent,
			                              .cookie = link->cookie,
			                              .name = (const uint8_t *)link->name,
			                              .name_length = (uint32_t)strlen(link->name),
			                              .type = (uint8_t)IFTODT(inode->page.mode) };
	}
}

uint64_t inode_parent(const struct inode *inode)
{
	return inode->link_count ? inode->links[0]->parent : 0;
}

bool inode_is_orphan(const struct inode *inode)
{
	return inode->id != MDS_ROOT && inode_parent(inode) == 0;
}

static nlink_t count_links(const struct inode *inode)
{
	if (inode_is_orphan(inode))
		return 0;
	if (S_ISDIR(inode->page.mode))
		return 2 + MIN(inode->page.directory.subdirectories, UINT32_MAX - 2);
	return inode->page.link_count;
}

void inode_attributes(const struct inode *inode, struct mds_attributes *attributes)
{
	const struct file_page *page = &inode->page;

	assert(!inode->deleted);
	*attributes = (struct mds_attributes){ .birth = page->birth, .flags = page->flags };
	attributes->stat = (struct stat){
		.st_ino = inode->id,
		.st_mode = page->mode,
		.st_nlink = count_links(inode),
		.st_uid = page->uid,
		.st_gid = page->gid,
		.st_rdev = page->rdev,
		.st_size = (off_t)(S_ISDIR(page->mode) ? POOL_BLOCK_BYTES : page->size),
		.st_blksize = POOL_BLOCK_BYTES,
		.st_blocks = (blkcnt_t)(page->blocks * (POOL_BLOCK_BYTES / SECTOR_BYTES)),
		.st_atim = page->atime,
		.st_mtim = page->mtime,
		.st_ctim = page->ctime,
	};
}
