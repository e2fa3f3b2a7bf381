/* fsck and salvage, on sound pools and on pages forged to be wrong. */
#include "t/unit/mds/mds_rig.h"

#include "mds/file_page.h"
#include "pool/admin.h"
#include "reliability/fsck.h"
#include "reliability/salvage.h"
#include "util/memory.h"
#include "util/units.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/xattr.h>
#include <unistd.h>

TestSuite(fsck, .init = rig_start, .fini = rig_finish);
TestSuite(salvage, .init = rig_start, .fini = rig_finish);

/* Forging */

struct forgery {
	uint64_t file;
	struct writer head;
	struct file_page page;
	struct file_page_links links;
};

static void commit_behind_the_namespace(struct pool_change change)
{
	struct pool *pool = mds_pool(rig.mds);

	OK(mds_sync(rig.mds));
	OK(pool_commit(pool, &(struct pool_batch){ &change, 1, pool_next_file(pool), false }));
	rig_reopen();
}

static void lose(uint64_t file)
{
	commit_behind_the_namespace((struct pool_change){ .file = file, .deleted = true });
}

static struct forgery start_forgery(uint64_t file)
{
	struct forgery forgery = { .file = file };
	struct pool_policy policy;

	OK(mds_sync(rig.mds));
	OK(pool_get_head(mds_pool(rig.mds), file, &forgery.head, &policy));
	cr_assert(file_page_get_head(reader_of(forgery.head.bytes, forgery.head.length), file,
	                             &forgery.page, &forgery.links));
	return forgery;
}

/* `spill` may be NULL. */
static void commit_forgery(struct forgery *forgery, const struct pool_spill *spill)
{
	AUTO_WRITER struct writer head = { 0 };

	file_page_put_head(&head, &forgery->page, &forgery->links);
	commit_behind_the_namespace((struct pool_change){ .file = forgery->file,
	                                                  .head = head.bytes,
	                                                  .head_length = (uint32_t)head.length,
	                                                  .spills = spill,
	                                                  .spill_count = spill != NULL });
	file_page_free(&forgery->page);
	writer_free(&forgery->head);
}

static void forge_link(uint64_t file, uint64_t parent, const char *name)
{
	struct forgery forgery = start_forgery(file);
	struct pool_link *link = &forgery.links.links[0];

	link->parent = parent;
	link->name = (const uint8_t *)name;
	link->name_length = (uint32_t)strlen(name);
	commit_forgery(&forgery, NULL);
}

static void lose_spill(uint64_t file, uint32_t index)
{
	struct forgery forgery = start_forgery(file);

	commit_forgery(&forgery, &(struct pool_spill){ .index = index });
}

static const char *lost_path(const char *top, uint64_t parent, const char *rest)
{
	static char path[256];

	(void)snprintf(path, sizeof(path), "%s/lost+found/#%" PRIu64 "/%s", top, parent, rest);
	return path;
}

/* fsck */

static void add_problem(void *context, const struct fsck_problem *problem)
{
	g_string_append_printf(context, "%s: %s\n", problem->path ? problem->path : "",
	                       problem->text);
}

static struct fsck_result run_fsck(bool repair, GString *text)
{
	const struct fsck_options options = { .repair = repair,
		                              .problem = add_problem,
		                              .context = text };
	struct fsck_result result;
	struct error error;

	cr_assert_eq(fsck_run(rig.mds, &options, &result, &error), 0, "%s", error.text);
	return result;
}

/* Checking alone changes nothing, and one repair leaves nothing to find. */
static void assert_found_and_mended(const char *expected)
{
	g_autoptr(GString) text = g_string_new(NULL);
	const struct fsck_result found = run_fsck(false, text);

	cr_assert_not_null(strstr(text->str, expected), "%s", text->str);
	cr_assert(found.repaired == 0 && run_fsck(false, text).problems == found.problems);

	const struct fsck_result mended = run_fsck(true, text);

	cr_assert(mended.problems > 0 && mended.repaired == mended.problems, "%s", text->str);
	rig_crash();
	g_string_truncate(text, 0);
	cr_assert_eq(run_fsck(false, text).problems, 0, "%s", text->str);
}

Test(fsck, a_sound_pool_has_no_problems_even_with_a_nameless_file)
{
	g_autoptr(GString) text = g_string_new(NULL);
	const uint64_t directory = rig_directory(MDS_ROOT, "directory");

	rig_link(rig_file(directory, "file", "text"), MDS_ROOT, "link");
	rig_file(directory, "open", "text");
	OK(mds_lookup(rig.mds, NAME(directory, "open"), NULL));
	OK(mds_unlink(rig.mds, NAME(directory, "open")));

	const struct fsck_result result = run_fsck(true, text);

	cr_assert_eq(result.problems, 0, "%s", text->str);
	cr_assert(result.files == 4 && result.directories == 2 && !rig_find("lost+found"));
}

Test(fsck, the_files_of_a_lost_directory_keep_their_names_in_lost_and_found)
{
	const uint64_t directory = rig_directory(MDS_ROOT, "directory");
	const uint64_t file = rig_file(directory, "file", "text");
	const uint64_t deep = rig_file(rig_directory(directory, "inner"), "deep", "more");

	rig_link(file, directory, "link");
	lose(directory);
	assert_found_and_mended("its directory is missing");
	cr_assert_eq(rig_find(lost_path("", directory, "file")), file);
	cr_assert_eq(rig_find(lost_path("", directory, "link")), file);
	cr_assert_eq(rig_find(lost_path("", directory, "inner/deep")), deep);
	cr_assert_eq(rig_stat(rig_find("lost+found")).st_mode, S_IFDIR | 0700);
}

Test(fsck, a_lost_root_is_made_anew_over_its_entries)
{
	const uint64_t file = rig_file(MDS_ROOT, "file", "text");

	lose(MDS_ROOT);
	assert_found_and_mended("the root directory is missing");
	cr_assert_eq(rig_find("file"), file);
}

Test(fsck, a_ring_of_directories_is_broken)
{
	const uint64_t outer = rig_directory(MDS_ROOT, "outer");
	const uint64_t inner = rig_directory(outer, "inner");
	const uint64_t file = rig_file(inner, "file", "text");

	rig_directory(MDS_ROOT, "other");

	struct forgery forgery = start_forgery(outer);

	forgery.links.links[0].parent = inner;
	forgery.links.links[0].cookie = 9;
	commit_forgery(&forgery, NULL);
	cr_assert_eq(mds_rename(rig.mds, &rig_caller, NAME(MDS_ROOT, "other"), NAME(inner, "x"), 0),
	             -ELOOP);
	assert_found_and_mended("lies within itself");
	cr_assert_eq(rig_find(lost_path("", inner, "outer/inner/file")), file);
}

Test(fsck, of_two_files_with_one_name_neither_is_lost)
{
	const uint64_t first = rig_file(MDS_ROOT, "same", "first");
	const uint64_t second = rig_file(MDS_ROOT, "other", "second");

	rig_file(MDS_ROOT, "lost+found", "not a directory");
	forge_link(second, MDS_ROOT, "same");
	assert_found_and_mended("/same: ");
	cr_assert_eq(rig_find("same") + rig_find("lost+found#1.1/#1/same"), first + second);
}

Test(fsck, wrong_counts_are_corrected_and_no_data_is_cut_off)
{
	const uint64_t file = rig_file(MDS_ROOT, "file", "text");
	struct forgery forgery = start_forgery(file);

	forgery.page.size = forgery.page.blocks = 0;
	commit_forgery(&forgery, NULL);
	assert_found_and_mended("/file: it counts 0 blocks and has 1; it has data past its end");
	cr_assert_eq(rig_stat(file).st_size, POOL_BLOCK_BYTES);

	forgery = start_forgery(MDS_ROOT);
	forgery.page.directory = (struct file_page_directory){ FILE_PAGE_FIRST_COOKIE, 0, 5 };
	commit_forgery(&forgery, NULL);
	assert_found_and_mended("/: it counts 0 entries and has 1; it counts 5 subdirectories");
	cr_assert(rig_find("file") == file && rig_stat(MDS_ROOT).st_nlink == 2);
}

Test(fsck, a_lost_spill_costs_only_what_was_in_it)
{
	const uint64_t file = rig_file(MDS_ROOT, "0", "text");
	static const char value[5000];

	for (int i = 1; i < 50; i++) {
		g_autofree char *name = g_strdup_printf("%d", i);

		rig_link(file, MDS_ROOT, name);
	}
	OK(mds_setxattr(rig.mds, &rig_caller, file, &(struct mds_xattr){ "user.a", value, 5000 },
	                0));
	lose_spill(file, FILE_PAGE_FIRST_LINK_SPILL);
	lose_spill(file, 0);
	cr_assert(rig_holds(rig_find("49"), "text"));
	cr_assert_eq(mds_unlink(rig.mds, NAME(MDS_ROOT, "0")), -EIO);
	cr_assert_eq(mds_getxattr(rig.mds, file, "user.a", NULL, 0), -EIO);
	assert_found_and_mended("it counts 50 links and has 18; its extended attributes are lost");
	cr_assert(rig_find("49") == file && !rig_find("8"));
	cr_assert_eq(rig_stat(file).st_mode & S_IRWXG, 0, "these bits may have been an ACL's mask");
	OK(mds_unlink(rig.mds, NAME(MDS_ROOT, "0")));
}

/* Lost maps */

/* The newest head cannot be read, so the file has an older one's attributes and no known data. */
static uint64_t make_file_with_lost_map(void)
{
	const uint64_t file = rig_file(MDS_ROOT, "file", "text");
	const struct mds_xattr marker = { "user.a", "a unique marker", 15 };

	OK(mds_sync(rig.mds));
	OK(mds_setxattr(rig.mds, &rig_caller, file, &marker, 0));
	rig_close();
	rig_damage(marker.value);
	OK(unlink("state/catalog.db"));
	rig_open(POOL_READ_WRITE, ~0U);
	return file;
}

static size_t count_damaged(void)
{
	struct pool_status status;

	OK(mds_sync(rig.mds));
	OK(pool_status(mds_pool(rig.mds), &status));

	const size_t count = status.damaged_count;

	pool_status_free(&status);
	return count;
}

Test(fsck, a_file_with_a_lost_map_keeps_its_size)
{
	g_autoptr(GString) text = g_string_new(NULL);
	const uint64_t file = make_file_with_lost_map();

	cr_assert_eq(count_damaged(), 1);
	run_fsck(true, text);
	cr_assert_eq(rig_stat(file).st_size, 4, "%s", text->str);
}

Test(fsck, a_file_with_a_lost_map_is_whole_once_it_is_written_anew)
{
	const uint64_t file = make_file_with_lost_map();
	char byte = 1;

	OK(mds_setattr(rig.mds, file, &(struct mds_update){ .fields = MDS_SET_SIZE }, NULL));
	cr_assert_eq(mds_write(rig.mds, file, (struct mds_span){ 0, 3 }, "new"), 3);
	cr_assert(count_damaged() == 0 && rig_holds(file, "new"));
	OK(mds_setattr(rig.mds, file, &(struct mds_update){ MDS_SET_SIZE, .size = MIB }, NULL));
	cr_assert(mds_read(rig.mds, file, (struct mds_span){ MIB - 1, 1 }, &byte) == 1 &&
	          byte == 0);
}

/* salvage */

static void add_note(void *context, const struct salvage_note *note)
{
	/* An ordinary user cannot give files away. */
	if (strstr(note->text, "its owner"))
		return;
	g_string_append_printf(context, "%s: %s", note->path, note->text);
	for (size_t i = 0; i < note->missing_count; i++)
		g_string_append_printf(context, " %" PRIu64 "+%" PRIu64, note->missing[i].offset,
		                       note->missing[i].length);
	g_string_append_c(context, '\n');
}

static struct salvage_result run_salvage(unsigned osds, const char *destination, GString *notes)
{
	const struct salvage_options options = { destination, add_note, .context = notes };
	struct salvage_result result;
	struct error error;

	if (rig.mds)
		rig_close();
	rig_open(POOL_SALVAGE, osds);
	cr_assert_eq(salvage_run(rig.mds, &options, &result, &error), 0, "%s", error.text);
	return result;
}

static bool host_holds(const char *path, const char *text)
{
	g_autofree char *found = NULL;

	return g_file_get_contents(path, &found, NULL, NULL) && strcmp(found, text) == 0;
}

static struct stat host_stat(const char *path)
{
	struct stat status;

	cr_assert_eq(lstat(path, &status), 0, "%s", path);
	return status;
}

static int host_entries(const char *path)
{
	g_autoptr(GDir) directory = g_dir_open(path, 0, NULL);
	int count = 0;

	while (g_dir_read_name(directory))
		count++;
	return count;
}

Test(salvage, files_come_out_with_their_attributes_links_and_holes)
{
	g_autoptr(GString) notes = g_string_new(NULL);
	const uint64_t directory = rig_directory(MDS_ROOT, "directory");
	const uint64_t file = rig_file(directory, "file", "text");
	const struct mds_update update = { MDS_SET_MODE | MDS_SET_MTIME, 0750, .mtime = { -5, 7 } };

	rig_link(file, MDS_ROOT, "link");
	rig_create(MDS_ROOT, "symbolic",
	           (struct mds_new_file){ S_IFLNK, .target = "directory/file" });
	rig_create(MDS_ROOT, ".osdfs-salvage", (struct mds_new_file){ .mode = S_IFIFO | 0600 });
	mds_write(rig.mds, rig_file(MDS_ROOT, "sparse", ""), (struct mds_span){ 100 * GIB, 1 },
	          "x");
	OK(mds_setxattr(rig.mds, &rig_caller, file, &(struct mds_xattr){ "user.a", "b", 1 }, 0));
	OK(mds_setattr(rig.mds, file, &update, NULL));
	OK(mds_setattr(rig.mds, directory, &update, NULL));

	const struct salvage_result result = run_salvage(~0U, "out", notes);

	cr_assert_str_empty(notes->str, "%s", notes->str);
	cr_assert(result.whole_files == 5 && result.directories == 1 && host_entries("out") == 5);
	cr_assert(host_holds("out/symbolic", "text") && host_stat("out/link").st_nlink == 2);
	cr_assert_eq(getxattr("out/link", "user.a", NULL, 0), 1);
	cr_assert(S_ISFIFO(host_stat("out/.osdfs-salvage").st_mode));
	cr_assert(host_stat("out/sparse").st_size == 100 * GIB + 1 &&
	          host_stat("out/sparse").st_blocks < 64);
	cr_assert(host_stat("out/link").st_mode == (S_IFREG | 0750) &&
	          host_stat("out/link").st_mtim.tv_nsec == 7);
	cr_assert(host_stat("out/directory").st_mode == (S_IFDIR | 0750) &&
	          host_stat("out/directory").st_mtime == -5);
}

static bool note_holder(void *context, const struct pool_object *object)
{
	for (size_t i = 0; i < object->osd_count; i++)
		*(unsigned *)context |= 1U << object->osds[i];
	return true;
}

/* Invariant 7. */
Test(salvage, one_osd_gives_exactly_its_files_under_their_paths)
{
	enum {
		FILES = 40
	};
	const uint64_t top = rig_directory(MDS_ROOT, "top");
	uint64_t files[FILES];
	unsigned holders[FILES] = { 0 };

	for (int i = 0; i < FILES; i++) {
		g_autofree char *name = g_strdup_printf("%d", i);

		files[i] = rig_file(rig_directory(top, name), "file", "text");
	}
	OK(mds_sync(rig.mds));
	for (int i = 0; i < FILES; i++)
		OK(pool_objects(mds_pool(rig.mds), files[i], 0, note_holder, &holders[i]));
	for (unsigned osd = 0; osd < RIG_OSDS; osd++) {
		g_autoptr(GString) notes = g_string_new(NULL);
		g_autofree char *out = g_strdup_printf("out%u", osd);
		const struct salvage_result result = run_salvage(1U << osd, out, notes);

		cr_assert(result.whole_files + result.absent_files == FILES &&
		          result.absent_files > 0);
		for (int i = 0; i < FILES; i++) {
			g_autofree char *path = g_strdup_printf("%s/top/%d/file", out, i);

			cr_assert(holders[i] & 1U << osd ? host_holds(path, "text")
			                                 : access(path, F_OK) < 0);
		}
	}
}

Test(salvage, a_file_with_a_bad_block_never_has_its_own_name)
{
	g_autoptr(GString) notes = g_string_new(NULL);
	g_autofree char *name = g_strnfill(POOL_MAX_NAME_BYTES, 'n');
	const uint64_t file = rig_file(MDS_ROOT, "file", "start");

	rig_link(file, MDS_ROOT, name);
	mds_write(rig.mds, file, (struct mds_span){ 2 * MIB, 15 }, "a unique marker");
	rig_close();
	rig_damage("a unique marker");

	const struct salvage_result result = run_salvage(~0U, "out", notes);

	cr_assert(result.partial_files == 2 && result.whole_files == 0 && host_entries("out") == 2);
	cr_assert_not_null(strstr(notes->str, "these OSDs 2097152+15\n"), "%s", notes->str);
	cr_assert(host_holds("out/file" SALVAGE_PARTIAL_SUFFIX, "start"));
}

Test(salvage, a_lost_map_is_missing_only_as_far_as_the_file_goes)
{
	g_autoptr(GString) notes = g_string_new(NULL);

	make_file_with_lost_map();
	cr_assert_eq(run_salvage(~0U, "out", notes).absent_files, 1);
	cr_assert_not_null(strstr(notes->str, "these OSDs 0+4\n"), "%s", notes->str);
}

Test(salvage, nothing_is_written_outside_the_destination)
{
	g_autoptr(GString) notes = g_string_new(NULL);
	const struct mds_new_file escape = { S_IFLNK, .target = "../outside" };
	const uint64_t link = rig_create(MDS_ROOT, "way", escape);
	const uint64_t directory = rig_directory(MDS_ROOT, "directory");
	const uint64_t beneath = rig_file(MDS_ROOT, "beneath", "one");
	const uint64_t climber = rig_file(MDS_ROOT, "climber", "two");

	OK(mkdir("outside", 0711));
	rig_create(MDS_ROOT, "lost+found", escape);
	rig_file(directory, "file", "three");
	forge_link(beneath, link, "beneath");
	forge_link(climber, MDS_ROOT, "../outside/climber");
	forge_link(directory, MDS_ROOT, "way");

	const struct salvage_result result = run_salvage(~0U, "out", notes);

	cr_assert(host_entries("outside") == 0 && host_stat("outside").st_mode == (S_IFDIR | 0711));
	cr_assert(result.whole_files == 4 && result.directories == 1, "%s", notes->str);
	cr_assert(host_holds("out/lost+found#1.1/#2/beneath", "one"));
	cr_assert_eq(result.absent_files, 1, "the page with the wrong name is reported");
}

Test(salvage, a_ring_and_a_lost_directory_go_to_lost_and_found)
{
	g_autoptr(GString) notes = g_string_new(NULL);
	const uint64_t outer = rig_directory(MDS_ROOT, "outer");
	const uint64_t inner = rig_directory(outer, "inner");
	const uint64_t gone = rig_directory(MDS_ROOT, "gone");

	rig_file(gone, "file", "one");
	rig_file(inner, "file", "two");
	lose(gone);

	struct forgery forgery = start_forgery(outer);

	forgery.links.links[0].parent = inner;
	forgery.links.links[0].cookie = 9;
	commit_forgery(&forgery, NULL);
	cr_assert_eq(run_salvage(~0U, "out", notes).whole_files, 2);
	cr_assert(host_holds(lost_path("out", gone, "file"), "one"));
	cr_assert(host_holds(lost_path("out", inner, "outer/inner/file"), "two"));
}

Test(salvage, a_tree_may_be_deeper_than_a_path_is_long)
{
	g_autoptr(GString) notes = g_string_new(NULL);
	g_autofree char *name = g_strnfill(200, 'd');
	uint64_t directory = MDS_ROOT;

	for (int depth = 0; depth < 30; depth++)
		directory = rig_directory(directory, name);
	rig_link(rig_file(directory, "file", "deep"), MDS_ROOT, "link");
	cr_assert_eq(run_salvage(~0U, "out", notes).directories, 30);
	cr_assert(host_holds("out/link", "deep") && host_stat("out/link").st_nlink == 2);
}

Test(salvage, a_destination_in_use_is_refused)
{
	const struct salvage_options options = { .destination = ".", .note = add_note };
	struct salvage_result result;
	struct error error;

	cr_assert_eq(salvage_run(rig.mds, &options, &result, &error), -ENOTEMPTY);
}
