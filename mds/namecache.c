#include "mds/namecache.h"

#include "mds/inode.h"
#include "util/hash.h"
#include "util/memory.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>

/* Of a Bloom filter over every name that has been cached. It spares a large directory that is being
 * filled a search of the pool for each new name, until there are many millions. */
#define SEEN_WORDS (UINT32_C(1) << 19)

/* The cached links into one directory, which need not be cached itself. */
struct listing {
	uint64_t directory; /* first, as the key */
	GTree *links;       /* by cookie */
};

static guint hash_link(const void *key)
{
	const struct link *link = key;

	return (guint)hash_bytes(link->name, strlen(link->name), link->parent);
}

static gboolean same_name(const void *a, const void *b)
{
	const struct link *left = a;
	const struct link *right = b;

	return left->parent == right->parent && strcmp(left->name, right->name) == 0;
}

static gint compare_cookies(const void *a, const void *b)
{
	const struct link *left = a;
	const struct link *right = b;

	return (left->cookie > right->cookie) - (left->cookie < right->cookie);
}

struct seen_bits {
	uint64_t *word;
	uint64_t mask;
};

static struct seen_bits seen_bits(const struct mds *mds, uint64_t parent, const char *name)
{
	uint64_t hash = hash_bytes(name, strlen(name), parent);
	uint64_t mask = 0;

	for (int i = 0; i < 4; i++, hash /= 64)
		mask |= UINT64_C(1) << hash % 64;
	return (struct seen_bits){ &mds->seen_names[hash % SEEN_WORDS], mask };
}

void namecache_start(struct mds *mds)
{
	mds->names = g_hash_table_new(hash_link, same_name);
	mds->listings = g_hash_table_new(g_int64_hash, g_int64_equal);
	mds->seen_names = MEM_NEW(uint64_t, SEEN_WORDS);
}

void namecache_free(struct mds *mds)
{
	g_hash_table_destroy(mds->names);
	g_hash_table_destroy(mds->listings);
	free(mds->seen_names);
}

static struct listing *listing_of(const struct mds *mds, uint64_t directory)
{
	return g_hash_table_lookup(mds->listings, &directory);
}

static struct link *cached_link(const struct mds *mds, uint64_t parent, const char *name)
{
	return g_hash_table_lookup(mds->names, &(struct link){ .parent = parent, .name = name });
}

void namecache_insert(struct mds *mds, struct link *link)
{
	struct listing *listing = listing_of(mds, link->parent);
	struct inode *directory = inode_cached(mds, link->parent);
	const struct seen_bits bits = seen_bits(mds, link->parent, link->name);

	*bits.word |= bits.mask;
	if (directory && directory->absent_name && strcmp(directory->absent_name, link->name) == 0)
		g_clear_pointer(&directory->absent_name, free);
	if (!listing) {
		listing = MEM_NEW(struct listing, 1);
		listing->directory = link->parent;
		listing->links = g_tree_new(compare_cookies);
		g_hash_table_add(mds->listings, listing);
	} else if (g_hash_table_contains(mds->names, link) || g_tree_lookup(listing->links, link)) {
		return;
	}
	g_tree_insert(listing->links, link, link);
	g_hash_table_add(mds->names, link);
	link->indexed = true;
}

void namecache_remove(struct mds *mds, struct link *link)
{
	if (!link->indexed)
		return;

	struct listing *listing = listing_of(mds, link->parent);

	g_hash_table_remove(mds->names, link);
	g_tree_remove(listing->links, link);
	if (g_tree_nnodes(listing->links) == 0) {
		g_hash_table_remove(mds->listings, listing);
		g_tree_destroy(listing->links);
		free(listing);
	}
}

static bool is_wholly_cached(const struct mds *mds, const struct inode *directory)
{
	const struct listing *listing = listing_of(mds, directory->id);
	const uint64_t cached = listing ? (uint64_t)g_tree_nnodes(listing->links) : 0;

	return mds->counts_exact && cached == directory->page.directory.entries;
}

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
		return 0; /* it has given the name up since the last commit */
	if (inode_get(mds, file, &inode) == 0)
		*link = cached_link(mds, directory->id, name);
	return *link ? 0 : -EIO;
}

static bool is_known_absent(const struct mds *mds, const struct inode *directory, const char *name)
{
	const struct seen_bits bits = seen_bits(mds, directory->id, name);

	return (directory->names_seen && (*bits.word & bits.mask) != bits.mask) ||
	       (directory->absent_name && strcmp(directory->absent_name, name) == 0);
}

int lookup_name(struct mds *mds, struct inode *directory, const char *name, struct link **link)
{
	const size_t length = strlen(name);

	TRY(check_name(name, length));
	*link = cached_link(mds, directory->id, name);
	if (*link)
		return 0;
	if (is_wholly_cached(mds, directory)) {
		directory->names_seen = true;
		return 0;
	}
	if (is_known_absent(mds, directory, name))
		return 0;
	return find_stored(mds, directory, name, length, link);
}

/* Listings */

/* The cached links, which go between the pool's names as those arrive. */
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

static struct merge start_merge(const struct mds *mds, uint64_t directory, uint64_t after,
                                struct listed_names *listed)
{
	const struct listing *listing = listing_of(mds, directory);
	const struct link key = { .cookie = after };

	listed->count = 0;
	return (struct merge){ .mds = mds,
		               .next = listing ? g_tree_upper_bound(listing->links, &key) : NULL,
		               .listed = listed };
}

int lookup_list_stored(struct mds *mds, uint64_t directory, uint64_t after,
                       struct listed_names *listed)
{
	struct merge merge = start_merge(mds, directory, after, listed);

	TRY(pool_list(mds->pool, directory, MIN(after, INT64_MAX), merge_stored, &merge));
	merge_cached_through(&merge, UINT64_MAX);
	return 0;
}

int lookup_list(struct mds *mds, uint64_t directory, uint64_t after, struct listed_names *listed)
{
	const struct inode *inode = inode_cached(mds, directory);

	if (!inode || !is_wholly_cached(mds, inode))
		return lookup_list_stored(mds, directory, after, listed);

	struct merge merge = start_merge(mds, directory, after, listed);

	merge_cached_through(&merge, UINT64_MAX);
	return 0;
}
