#include "mds/lookup.h"

#include "mds/inode.h"
#include "mds/namecache.h"
#include "util/memory.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>

static int check_name(const char *name, size_t length)
{
	if (length == 0)
		return -ENOENT;
	if (length > POOL_MAX_NAME_BYTES)
		return -ENAMETOOLONG;
	return file_page_name_is_valid(name, length) ? 0 : -EINVAL;
}

static int find_stored(struct mds *mds, struct inode *directory, const char *name, size_t length,
                       struct link **link)
{
	uint64_t file;
	uint64_t cookie;
	const int result = pool_lookup(mds->pool, directory->id, (const uint8_t *)name,
	                               (uint32_t)length, &file, &cookie);

	if (result == -ENOENT) {
		/* The kernel looks a name up just before it creates it. */
		free(directory->absent_name);
		directory->absent_name = mem_copy(name, length + 1);
		return 0;
	}
	TRY(result);

	struct inode *inode = inode_cached(mds, file);

	if (inode && (inode->open || inode->sealed) && !inode->links_lost)
		return 0; /* The name has been removed since the last commit. */
	if (inode_get(mds, file, &inode) == 0)
		*link = namecache_get(mds, directory->id, name);
	return *link ? 0 : -EIO;
}

int lookup_name(struct mds *mds, struct inode *directory, const char *name, struct link **link)
{
	const size_t length = strlen(name);

	assert(S_ISDIR(directory->page.mode) && !directory->deleted);
	TRY(check_name(name, length));
	*link = namecache_get(mds, directory->id, name);
	if (*link)
		return 0;
	if (namecache_is_complete(mds, directory)) {
		directory->names_seen = true;
		return 0;
	}
	if (namecache_is_absent(mds, directory, name))
		return 0;
	return find_stored(mds, directory, name, length, link);
}

/* Listings */

/* A listing merges two streams by cookie: the cached links, and the names that the pool visits. */
struct merge {
	const struct mds *mds;
	GTreeNode *next;
	struct listed_names *listed;
};

static void merge_cached_through(struct merge *merge, uint64_t cookie)
{
	struct listed_names *listed = merge->listed;

	for (; merge->next && listed->count < NAMES_AT_ONCE;
	     merge->next = g_tree_node_next(merge->next)) {
		const struct link *link = g_tree_node_key(merge->next);

		if (link->cookie > cookie)
			return;

		struct listed_name *name = &listed->names[listed->count++];

		name->file = link->inode->id;
		name->cookie = link->cookie;
		name->type = (uint8_t)IFTODT(link->inode->page.mode);
		memcpy(name->name, link->name, strlen(link->name) + 1);
	}
}

static bool merge_stored(void *context, uint64_t file, const struct pool_link *link)
{
	struct merge *merge = context;
	struct listed_names *listed = merge->listed;
	const struct inode *inode = inode_cached(merge->mds, file);

	merge_cached_through(merge, link->cookie);
	if (listed->count == NAMES_AT_ONCE)
		return false;
	/* A cached inode's names come from the other stream, unless it has lost some. */
	if ((inode && !inode->links_lost) ||
	    !file_page_name_is_valid(link->name, link->name_length) ||
	    (listed->count && listed->names[listed->count - 1].cookie == link->cookie))
		return true;

	struct listed_name *name = &listed->names[listed->count++];

	name->file = file;
	name->cookie = link->cookie;
	name->type = link->type;
	memcpy(name->name, link->name, link->name_length);
	name->name[link->name_length] = 0;
	return listed->count < NAMES_AT_ONCE;
}

int lookup_list(struct mds *mds, uint64_t directory, uint64_t after, enum lookup_source source,
                struct listed_names *listed)
{
	const struct inode *inode = inode_cached(mds, directory);
	struct merge merge = { mds, namecache_after(mds, directory, after), listed };

	listed->count = 0;
	if (source == LOOKUP_ASK_POOL || !inode || !namecache_is_complete(mds, inode))
		TRY(pool_list(mds->pool, directory, MIN(after, INT64_MAX), merge_stored, &merge));
	merge_cached_through(&merge, UINT64_MAX);
	assert(listed->count <= NAMES_AT_ONCE);
	return 0;
}
