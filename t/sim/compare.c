#include "t/sim/sim.h"

#include "util/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

/* In a larger file, only the stretches around its runs and its stored blocks are read. */
#define WHOLE_FILE_BYTES (UINT64_C(1) << 20)
#define PIECE_BYTES (UINT32_C(128) << 10)

__attribute__((format(printf, 3, 4))) static bool
differ(struct comparison *comparison, const struct node *node, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);

	g_autofree char *text = g_strdup_vprintf(format, arguments);

	va_end(arguments);
	(void)g_snprintf(comparison->difference, sizeof(comparison->difference),
	                 "file %" PRIu64 ": %s", node->file, text);
	return false;
}

#define SAME(what, actual, expected)                                                               \
	((int64_t)(actual) == (int64_t)(expected) ||                                               \
	 differ(comparison, node, what " is %" PRId64 ", not %" PRId64, (int64_t)(actual),         \
	        (int64_t)(expected)))

/* For what a call returned. ENOENT and ENODATA are answers. */
#define SAME_RESULT(what, actual, expected)                                                        \
	(comparison->call_failed = (actual) < 0 && (actual) != -ENOENT && (actual) != -ENODATA,    \
	 SAME(what, actual, expected))

static int64_t ns_of(struct timespec time)
{
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static bool same_attributes(struct comparison *comparison, const struct node *node)
{
	struct mds_attributes attributes;
	const struct stat *got = &attributes.stat;
	const int result = mds_getattr(comparison->mds, node->file, &attributes);

	return SAME_RESULT("getattr", result, 0) && SAME("mode", got->st_mode, node->mode) &&
	       SAME("owner", got->st_uid, node->uid) &&
	       SAME("link count", got->st_nlink, mirror_link_count(comparison->tree, node)) &&
	       (!S_ISREG(node->mode) || SAME("size", got->st_size, node->size)) &&
	       SAME("mtime", ns_of(got->st_mtim), node->mtime_ns) &&
	       SAME("ctime", ns_of(got->st_ctim), node->ctime_ns);
}

static bool same_xattrs(struct comparison *comparison, const struct node *node)
{
	for (uint32_t slot = 0; slot < MIRROR_XATTRS; slot++) {
		const struct run *run = &node->xattrs[slot];
		AUTO_FREE uint8_t *value = mem_alloc(run->length + 1);
		const ssize_t length =
		        mds_getxattr(comparison->mds, node->file, mirror_xattr_name(slot).text,
		                     value, run->length + 1);

		if (!SAME_RESULT("an xattr's length", length,
		                 run->length ? (int)run->length : -ENODATA))
			return false;
		if (memcmp(value, comparison->noise + run->source, run->length) != 0)
			return differ(comparison, node, "xattr %u has other bytes", slot);
	}
	return true;
}

static bool same_target(struct comparison *comparison, const struct node *node)
{
	char target[MDS_MAX_TARGET_BYTES + 1];
	const ssize_t result = mds_readlink(comparison->mds, node->file, target);

	return SAME_RESULT("readlink", MIN(result, 0), 0) &&
	       (g_str_equal(target, mirror_name_text(node->target).text) ||
	        differ(comparison, node, "it points elsewhere"));
}

struct listing {
	struct mirror *tree;
	uint64_t directory;
	uint32_t entries;
	uint32_t known;
	uint64_t stray; /* the file of an entry that the model does not have */
};

static bool count_entry(void *context, const struct mds_entry *entry)
{
	struct listing *listing = context;

	const uint32_t known = listing->known;

	listing->entries++;
	for (uint32_t i = 0; i < listing->tree->name_count; i++) {
		const struct name *name = &listing->tree->names[i];

		listing->known += name->parent == listing->directory && name->file == entry->file &&
		                  g_str_equal(mirror_name_text(name->number).text, entry->name);
	}
	if (listing->known == known)
		listing->stray = entry->file;
	return true;
}

static bool same_entries(struct comparison *comparison, const struct node *node)
{
	struct listing listing = { .tree = comparison->tree, .directory = node->file };
	const uint32_t expected = mirror_entry_count(comparison->tree, node->file);
	const int result = mds_list(comparison->mds, node->file, 2, count_entry, &listing);

	return SAME("listing", result, 0) && SAME("a stray entry's file", listing.stray, 0) &&
	       SAME("the count of entries", listing.entries, expected) &&
	       SAME("the count of right entries", listing.known, expected);
}

static bool same_lookup(struct comparison *comparison, const struct name *name)
{
	const struct node *node = mirror_node(comparison->tree, name->file);
	const struct name_text text = mirror_name_text(name->number);
	struct mds_attributes found;
	const int result =
	        mds_lookup(comparison->mds, (struct mds_name){ name->parent, text.text }, &found);

	if (result == 0)
		mds_forget(comparison->mds, found.stat.st_ino, 1);
	return SAME("lookup", result, 0) && SAME("its name's file", found.stat.st_ino, name->file);
}

static bool same_bytes(struct comparison *comparison, const struct node *node, uint64_t offset,
                       uint64_t end)
{
	static uint8_t got[PIECE_BYTES];
	static uint8_t expected[PIECE_BYTES];

	for (; offset < end; offset += PIECE_BYTES) {
		const struct mds_span span = { offset, MIN(PIECE_BYTES, end - offset) };
		const ssize_t result = mds_read(comparison->mds, node->file, span, got);
		size_t same = 0;

		if (result == -EIO && comparison->unreadable) {
			g_hash_table_add(comparison->unreadable, GSIZE_TO_POINTER(node->file));
			continue;
		}
		if (!SAME_RESULT("a read", result, span.length))
			return false;
		node_read(node, comparison->noise, offset, span.length, expected);
		if (memcmp(got, expected, span.length) == 0)
			continue;
		while (got[same] == expected[same])
			same++;
		return differ(comparison, node, "byte %" PRIu64 " is wrong", offset + same);
	}
	return true;
}

/* Everything that the pool calls data is right, and no run lies in what it calls a hole. */
static bool same_sparse_data(struct comparison *comparison, const struct node *node)
{
	guint run = 0;

	for (int64_t start, end = 0;;) {
		start = mds_seek(comparison->mds, node->file, (uint64_t)end, SEEK_DATA);
		if (start == -ENXIO)
			return SAME("the count of stored runs", run, node->runs->len);
		end = start < 0 ? start
		                : mds_seek(comparison->mds, node->file, (uint64_t)start, SEEK_HOLE);
		if (!SAME_RESULT("a seek", MIN(end, 0), 0))
			return false;
		if (end <= start)
			return differ(comparison, node, "a seek gives %" PRId64, end);
		if (!same_bytes(comparison, node, (uint64_t)start, (uint64_t)end))
			return false;
		for (; run < node->runs->len; run++) {
			const struct run *next = &g_array_index(node->runs, struct run, run);

			if (next->offset >= (uint64_t)end)
				break;
			if ((next->offset < (uint64_t)start ||
			     next->offset + next->length > (uint64_t)end) &&
			    !same_bytes(comparison, node, next->offset,
			                next->offset + next->length))
				return false;
		}
	}
}

static bool same_data(struct comparison *comparison, const struct node *node)
{
	return node->size <= WHOLE_FILE_BYTES || comparison->unreadable
	               ? same_bytes(comparison, node, 0, node->size)
	               : same_sparse_data(comparison, node);
}

static bool same_metadata(struct comparison *comparison, const struct node *node)
{
	return same_attributes(comparison, node) && same_xattrs(comparison, node) &&
	       (!S_ISLNK(node->mode) || same_target(comparison, node));
}

bool compare_node(struct comparison *comparison, const struct node *node)
{
	return same_metadata(comparison, node) && same_data(comparison, node);
}

/* Data comes last, since a tree of another epoch nearly always differs before that. */
bool compare_tree(struct comparison *comparison)
{
	const struct mirror *tree = comparison->tree;
	const struct node *end = tree->nodes + tree->node_count;

	for (const struct node *node = tree->nodes; node < end; node++)
		if (!same_metadata(comparison, node) ||
		    (S_ISDIR(node->mode) && !same_entries(comparison, node)))
			return false;
	for (uint32_t i = 0; i < tree->name_count; i++)
		if (!same_lookup(comparison, &tree->names[i]))
			return false;
	for (const struct node *node = tree->nodes; node < end; node++)
		if (!same_data(comparison, node))
			return false;
	return true;
}
