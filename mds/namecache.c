#include "mds/namecache.h"

#include "util/hash.h"
#include "util/memory.h"

#include <string.h>

/* The size of the Bloom filter. A program that fills a huge directory looks up each new name first,
 * and once the directory has outgrown the cache, every such miss would be a search of the pool. The
 * filter answers most of them, until it has seen many millions of names. */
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

struct link *namecache_get(const struct mds *mds, uint64_t parent, const char *name)
{
	assert(mutex_is_held(&mds->lock));
	return g_hash_table_lookup(mds->names, &(struct link){ .parent = parent, .name = name });
}

void namecache_insert(struct mds *mds, struct link *link, struct inode *directory)
{
	struct listing *listing = listing_of(mds, link->parent);
	const struct seen_bits bits = seen_bits(mds, link->parent, link->name);

	assert(mutex_is_held(&mds->lock));
	assert(!link->indexed && (!directory || directory->id == link->parent));
	*bits.word |= bits.mask;
	if (directory && directory->absent_name && strcmp(directory->absent_name, link->name) == 0)
		g_clear_pointer(&directory->absent_name, free);
	if (!listing) {
		listing = MEM_NEW(struct listing, 1);
		listing->directory = link->parent;
		listing->links = g_tree_new(compare_cookies);
		g_hash_table_add(mds->listings, listing);
	} else if (g_hash_table_contains(mds->names, link) || g_tree_lookup(listing->links, link)) {
		return; /* Damaged pages claim this name or cookie twice. The first keeps it. */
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

	assert(listing);
	g_hash_table_remove(mds->names, link);
	g_tree_remove(listing->links, link);
	if (g_tree_nnodes(listing->links) == 0) {
		g_hash_table_remove(mds->listings, listing);
		g_tree_destroy(listing->links);
		free(listing);
	}
}

bool namecache_is_complete(const struct mds *mds, const struct inode *directory)
{
	const struct listing *listing = listing_of(mds, directory->id);
	const uint64_t cached = listing ? (uint64_t)g_tree_nnodes(listing->links) : 0;

	return mds->counts_exact && cached == directory->page.directory.entries;
}

bool namecache_is_absent(const struct mds *mds, const struct inode *directory, const char *name)
{
	const struct seen_bits bits = seen_bits(mds, directory->id, name);

	return (directory->names_seen && (*bits.word & bits.mask) != bits.mask) ||
	       (directory->absent_name && strcmp(directory->absent_name, name) == 0);
}

GTreeNode *namecache_after(const struct mds *mds, uint64_t directory, uint64_t cookie)
{
	const struct listing *listing = listing_of(mds, directory);

	return listing ? g_tree_upper_bound(listing->links, &(struct link){ .cookie = cookie })
	               : NULL;
}
