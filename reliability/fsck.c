#include "reliability/fsck.h"

#include "mds/inspect.h"
#include "pool/admin.h"
#include "reliability/lost.h"
#include "util/memory.h"

#include <assert.h>
#include <errno.h>
#include <glib.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

/* Further problems are only counted, since a catalog may be wrong about every file. */
#define MAX_POOL_PROBLEMS 1000

struct fsck {
	struct mds *mds;
	const struct fsck_options *options;
	struct fsck_result *result;
};

static void report(const struct fsck *fsck, uint64_t file, const char *text, bool repaired)
{
	AUTO_FREE char *path = file ? mds_path(fsck->mds, file) : NULL;

	assert(!repaired || fsck->options->repair);
	fsck->result->problems++;
	fsck->result->repaired += repaired;
	fsck->options->problem(fsck->options->context,
	                       &(struct fsck_problem){ file, path, text, repaired });
}

/* `outcome` is that of the repair, if one was asked for. */
static void report_tried(const struct fsck *fsck, uint64_t file, const char *text, int outcome)
{
	g_autofree char *explained = outcome < 0 ? g_strdup_printf("%s, and the repair failed: %s",
	                                                           text, strerror(-outcome))
	                                         : g_strdup(text);

	report(fsck, file, explained, fsck->options->repair && outcome == 0);
}

/* The catalog against the OSDs */

/* Without the arrays, problems are only counted. */
struct pool_problems {
	GArray *files;
	GPtrArray *texts;
	uint64_t count;
};

/* This runs under the pool's lock, where no path can be looked up. So problems are kept, and
 * reported afterwards. */
static void keep_problem(void *context, uint64_t file, const char *text)
{
	struct pool_problems *problems = context;

	if (problems->count++ < MAX_POOL_PROBLEMS && problems->files) {
		g_array_append_val(problems->files, file);
		g_ptr_array_add(problems->texts, g_strdup(text));
	}
}

static int check_pool(const struct fsck *fsck, struct error *error)
{
	struct pool *pool = mds_pool(fsck->mds);
	g_autoptr(GArray) files = g_array_new(false, false, sizeof(uint64_t));
	g_autoptr(GPtrArray) texts = g_ptr_array_new_with_free_func(g_free);
	struct pool_problems problems = { files, texts, 0 };
	struct pool_problems left = { 0 };

	TRY(pool_check(pool, fsck->options->repair, keep_problem, &problems, error));
	/* The repair rebuilds the catalog. That cures nothing on the OSDs, so check again. */
	if (problems.count && fsck->options->repair)
		TRY(pool_check(pool, false, keep_problem, &left, error));

	const bool repaired = fsck->options->repair && left.count == 0;

	for (guint i = 0; i < files->len; i++)
		report(fsck, g_array_index(files, uint64_t, i), texts->pdata[i], repaired);
	if (problems.count > files->len) {
		g_autofree char *text = g_strdup_printf(
		        "the catalog and the OSDs differ in %" PRIu64 " more places",
		        problems.count - files->len);

		report(fsck, 0, text, repaired);
	}
	return 0;
}

/* Names */

static struct mds_owner own_identity(void)
{
	return (struct mds_owner){ geteuid(), getegid() };
}

static void check_root(const struct fsck *fsck)
{
	struct mds_attributes root;

	if (mds_getattr(fsck->mds, MDS_ROOT, &root) == -ESTALE)
		report_tried(fsck, MDS_ROOT, "the root directory is missing",
		             fsck->options->repair ? inspect_repair_root(fsck->mds, own_identity())
		                                   : 0);
}

/* Finds or makes a directory that only its owner can enter: what it gets may have been private. */
static int open_private_directory(struct mds *mds, uint64_t parent, const char *wanted,
                                  uint64_t *home)
{
	const struct mds_caller caller = { .owner = own_identity() };
	const struct mds_new_file directory = { .mode = S_IFDIR | S_IRWXU };

	for (uint32_t attempt = 0; attempt < LOST_ATTEMPTS; attempt++) {
		const struct lost_name text = lost_name(wanted, parent, attempt, "");
		const struct mds_name name = { parent, text.text };
		struct mds_attributes found;
		int result = mds_lookup(mds, name, &found);

		if (result == -ENOENT)
			result = mds_create(mds, &caller, name, &directory, &found);
		TRY(result);
		*home = found.stat.st_ino;
		mds_forget(mds, *home, 1);
		if (S_ISDIR(found.stat.st_mode) && found.stat.st_uid == caller.owner.uid)
			return 0;
	}
	return -EEXIST;
}

static int rescue(struct mds *mds, uint64_t file, uint32_t index, const struct inspect_link *link)
{
	uint64_t home;
	int result = -EEXIST;

	assert(link->fault != INSPECT_SOUND);
	TRY(open_private_directory(mds, MDS_ROOT, LOST_AND_FOUND, &home));
	TRY(open_private_directory(mds, home, lost_parent_name(link->parent).text, &home));
	for (uint32_t attempt = 0; result == -EEXIST && attempt < LOST_ATTEMPTS; attempt++) {
		const struct lost_name name = lost_name(link->name, file, attempt, "");

		result = inspect_move_link(mds, file, index, (struct mds_name){ home, name.text });
	}
	return result;
}

static void check_links(const struct fsck *fsck, uint64_t file)
{
	static const char *const texts[] = {
		[INSPECT_NO_PARENT] = "its directory is missing",
		[INSPECT_RING] = "the directory lies within itself",
		[INSPECT_UNLISTED] = "its directory does not list it",
		[INSPECT_SHADOWED] = "another file has the same name",
	};
	struct inspect_link link;

	for (uint32_t index = 0; inspect_link(fsck->mds, file, index, &link) == 0;) {
		const bool moving = link.fault != INSPECT_SOUND && fsck->options->repair;
		const int outcome = moving ? rescue(fsck->mds, file, index, &link) : 0;

		if (link.fault != INSPECT_SOUND)
			report_tried(fsck, file, texts[link.fault], outcome);
		/* When a link is moved away, another takes its index. */
		index += !moving || outcome < 0;
	}
}

/* Counts */

static void compare(GString *text, const char *what, uint64_t claimed, uint64_t found)
{
	if (claimed != found)
		g_string_append_printf(text, "; it counts %" PRIu64 " %s and has %" PRIu64, claimed,
		                       what, found);
}

static void describe(GString *text, const struct inspect_file *file)
{
	compare(text, "links", file->claimed.links, file->found.links);
	compare(text, "blocks", file->claimed.blocks, file->found.blocks);
	compare(text, "entries", file->claimed.entries, file->found.entries);
	compare(text, "subdirectories", file->claimed.subdirectories, file->found.subdirectories);
	if (file->found.end_block > file->claimed.end_block)
		g_string_append(text, "; it has data past its end");
	if (file->found.next_cookie > file->claimed.next_cookie)
		g_string_append(text, "; it has entries past the end of its listing");
	if (file->xattrs_lost)
		g_string_append(
		        text,
		        "; its extended attributes are lost, and with them its group's access");
}

static void check_page(const struct fsck *fsck, uint64_t file)
{
	g_autoptr(GString) text = g_string_new(NULL);
	struct inspect_file found;
	const int result = inspect_file(fsck->mds, file, &found);

	if (result == -ESTALE)
		return; /* deleted since the last commit */
	fsck->result->files++;
	if (result < 0) {
		report(fsck, file, "its page cannot be read", false);
		return;
	}
	fsck->result->directories += found.directory;
	describe(text, &found);
	if (text->len)
		report_tried(fsck, file, text->str + strlen("; "),
		             fsck->options->repair ? inspect_repair_file(fsck->mds, file) : 0);
}

/* Moving a name to lost+found leaves its old directory counting one entry too many. That is our own
 * doing, so it is corrected without being reported. */
static void recount(const struct fsck *fsck, uint64_t file)
{
	struct inspect_file found;

	assert(fsck->options->repair);
	if (inspect_file(fsck->mds, file, &found) == 0 &&
	    found.claimed.entries != found.found.entries &&
	    inspect_repair_file(fsck->mds, file) < 0)
		report(fsck, file, "its count of entries cannot be corrected", false);
}

/* The passes */

static int each_file(const struct fsck *fsck, void (*check)(const struct fsck *, uint64_t),
                     double from, double to)
{
	const struct fsck_options *options = fsck->options;
	struct pool *pool = mds_pool(fsck->mds);
	const double total = (double)pool_space(pool, 0).files;
	struct inspect_walk walk = { fsck->mds, .end = pool_next_file(pool) };

	while (inspect_walk_next(&walk)) {
		const double done = (double)(walk.seen - 1);
		const double fraction = done < total ? done / total : 1;

		if (options->progress &&
		    !options->progress(options->context, from + (to - from) * fraction))
			return -ECANCELED;
		check(fsck, walk.file);
	}
	return walk.result;
}

/* Pages come first: a name can move only once its file and its new directory are sound. */
static int check_namespace(const struct fsck *fsck)
{
	check_root(fsck);
	TRY(mds_sync(fsck->mds));
	TRY(each_file(fsck, check_page, 0, 0.5));
	TRY(mds_sync(fsck->mds));

	const uint64_t repaired = fsck->result->repaired;

	TRY(each_file(fsck, check_links, 0.5, 1));
	TRY(mds_sync(fsck->mds));
	if (fsck->result->repaired > repaired)
		TRY(each_file(fsck, recount, 1, 1));
	return mds_sync(fsck->mds);
}

int fsck_run(struct mds *mds, const struct fsck_options *options, struct fsck_result *result,
             struct error *error)
{
	const struct fsck fsck = { mds, options, result };

	*result = (struct fsck_result){ 0 };
	if (options->repair && !pool_writable(mds_pool(mds)))
		return error_set(error, EROFS,
		                 "cannot repair a pool that is read-only. See osdfs status");
	TRY(check_pool(&fsck, error));
	return error_check(error, check_namespace(&fsck), "the check did not finish: %m");
}
