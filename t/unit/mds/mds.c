/* The namespace on a real pool: what a mount cannot see or time. */
#include "t/unit/mds/mds_rig.h"

#include "pool/admin.h"
#include "util/memory.h"
#include "util/rng.h"
#include "util/units.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>

TestSuite(mds, .init = rig_start, .fini = rig_finish);

struct text {
	char text[32];
};

static struct text numbered(uint32_t number)
{
	struct text name;

	(void)snprintf(name.text, sizeof(name.text), "name%u", number);
	return name;
}

static uint64_t durable(void)
{
	return mds_txn_numbers(rig.mds).durable;
}

static uint64_t stored_files(void)
{
	OK(mds_sync(rig.mds));
	return pool_space(mds_pool(rig.mds), 0).files;
}

static void step_until_idle(void)
{
	for (int steps = 0;; steps++) {
		const int64_t due_ns = mds_step(rig.mds);

		if (due_ns == POOL_NEVER)
			return;
		cr_assert_lt(steps, 1000);
		rig.now_ns = MAX(rig.now_ns, due_ns);
	}
}

static void set(uint64_t file, const char *key, const char *value)
{
	struct error error;

	cr_assert_eq(mds_set(rig.mds, file, key, value, &error), 0, "%s", error.text);
}

/* Epochs */

Test(mds, an_epoch_closes_when_changes_stop_and_then_nothing_is_due)
{
	step_until_idle();

	const uint64_t before = durable();

	rig.wakes = 0;
	rig_file(MDS_ROOT, "first", "text");
	rig_file(MDS_ROOT, "second", "text");
	cr_assert_eq(rig.wakes, 1);

	const int64_t due_ns = mds_step(rig.mds);

	cr_assert(durable() == before && due_ns > rig.now_ns && due_ns < rig.now_ns + NS_PER_S);
	step_until_idle();
	cr_assert_eq(durable(), before + 1);
	rig.wakes = 0;
	cr_assert_eq(rig_stat(rig_find("first")).st_size, 4);
	cr_assert_eq(rig.wakes, 0);
}

Test(mds, steady_changes_are_committed_within_five_seconds)
{
	const uint64_t before = durable();

	for (uint32_t i = 0; i <= 50; i++) {
		cr_assert_eq(durable(), before);
		rig_file(MDS_ROOT, numbered(i).text, "");
		mds_step(rig.mds);
		rig.now_ns += 100 * NS_PER_MS;
	}
	cr_assert_eq(durable(), before + 1);
}

Test(mds, fsync_of_a_clean_file_commits_nothing)
{
	const uint64_t clean = rig_file(MDS_ROOT, "clean", "kept");

	OK(mds_fsync(rig.mds, clean));

	const uint64_t before = durable();

	rig_file(MDS_ROOT, "other", "lost");
	OK(mds_fsync(rig.mds, clean));
	cr_assert_eq(durable(), before);
	rig_crash();
	cr_assert(rig_holds(rig_find("clean"), "kept") && !rig_find("other"));
}

Test(mds, a_file_that_comes_and_goes_in_one_epoch_is_never_stored)
{
	const uint64_t file = rig_file(MDS_ROOT, "brief", "text");
	struct mds_attributes attributes;

	OK(mds_lookup(rig.mds, NAME(MDS_ROOT, "brief"), &attributes));
	OK(mds_unlink(rig.mds, NAME(MDS_ROOT, "brief")));
	cr_assert(rig_holds(file, "text"));
	mds_forget(rig.mds, file, 1);
	cr_assert_eq(mds_getattr(rig.mds, file, &attributes), -ESTALE);
	cr_assert_eq(stored_files(), 1);
	rig_reopen();
	cr_assert_gt(rig_file(MDS_ROOT, "next", ""), file, "ids are never reused");
}

Test(mds, a_nameless_file_is_freed_at_its_last_forget_or_after_a_crash)
{
	const uint64_t forgotten = rig_file(MDS_ROOT, "forgotten", "one");
	const uint64_t held = rig_file(MDS_ROOT, "held", "two");

	OK(mds_lookup(rig.mds, NAME(forgotten, "."), NULL));
	OK(mds_lookup(rig.mds, NAME(MDS_ROOT, "forgotten"), NULL));
	OK(mds_lookup(rig.mds, NAME(MDS_ROOT, "held"), NULL));
	OK(mds_unlink(rig.mds, NAME(MDS_ROOT, "forgotten")));
	OK(mds_unlink(rig.mds, NAME(MDS_ROOT, "held")));
	mds_forget(rig.mds, forgotten, 1);
	cr_assert_eq(stored_files(), 3);
	mds_forget(rig.mds, forgotten, 1);
	cr_assert_eq(stored_files(), 2);
	rig_crash();
	cr_assert_eq(mds_lookup(rig.mds, NAME(held, "."), NULL), -ESTALE);
	cr_assert_eq(stored_files(), 1);
}

Test(mds, changes_that_cannot_be_committed_stay_readable_and_are_reported)
{
	const uint64_t file = rig_file(MDS_ROOT, "file", "waiting");
	struct error error;

	cr_assert(g_spawn_command_line_sync("rm -r osd0 osd1 osd2", NULL, NULL, NULL, NULL));
	cr_assert_lt(mds_fsync(rig.mds, file), 0);
	cr_assert_lt(mds_fsync(rig.mds, file), 0, "a second try is no better (invariant 2)");
	cr_assert(rig_holds(file, "waiting"));
	cr_assert_eq(mds_unlink(rig.mds, NAME(MDS_ROOT, "file")), -EROFS);
	cr_assert_lt(mds_close(g_steal_pointer(&rig.mds), &error), 0);
	cr_assert_not_null(strstr(error.text, "are lost"));
}

/* A directory OSD fails its flushes while its labels are not there. */
static void move_labels(const char *from, const char *to)
{
	g_autofree char *command = g_strdup_printf(
	        "sh -c 'for i in 0 1 2; do mkdir -p %s$i; mv %s$i/label-* %s$i; done'", to, from,
	        to);

	cr_assert(g_spawn_command_line_sync(command, NULL, NULL, NULL, NULL));
}

Test(mds, a_nameless_file_that_is_closed_while_commits_fail_is_freed_once_they_work)
{
	const uint64_t file = rig_file(MDS_ROOT, "file", "held");

	OK(mds_lookup(rig.mds, NAME(MDS_ROOT, "file"), NULL));
	OK(mds_unlink(rig.mds, NAME(MDS_ROOT, "file")));
	move_labels("osd", "aside");
	cr_assert_lt(mds_sync(rig.mds), 0);
	mds_forget(rig.mds, file, 1);
	move_labels("aside", "osd");
	for (int second = 0; second < 60; second++) {
		rig.now_ns += NS_PER_S;
		(void)mds_step(rig.mds);
	}
	cr_assert_eq(stored_files(), 1);
}

/* Data */

#define MODEL_BYTES (6 * MIB)

struct model {
	uint8_t *bytes;
	bool present[MODEL_BYTES / POOL_BLOCK_BYTES];
	uint64_t size;
};

static void model_hole(struct model *model, uint64_t from, uint64_t to)
{
	to = to >= model->size ? MODEL_BYTES : to;
	memset(model->bytes + from, 0, to - from);
	for (uint64_t block = (from + 4095) / 4096; block < to / 4096; block++)
		model->present[block] = false;
}

static void change_at_random(uint64_t file, struct model *model, struct rng *rng)
{
	const uint64_t base = rng_below(rng, 2) ? 0 : 4 * MIB - 64 * KIB;
	const uint64_t grain = rng_below(rng, 2) ? 1 : POOL_BLOCK_BYTES;
	const struct mds_span span = { base + rng_below(rng, 128 * KIB) / grain * grain,
		                       grain + rng_below(rng, 32 * KIB) / grain * grain };
	const uint64_t end = span.offset + span.length;
	const uint64_t choice = rng_below(rng, 10);

	if (choice == 0) {
		OK(mds_setattr(rig.mds, file, &(struct mds_update){ MDS_SET_SIZE, .size = end },
		               NULL));
		model_hole(model, end, MODEL_BYTES);
		model->size = end;
	} else if (choice < 4) {
		OK(mds_fallocate(rig.mds, file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, span));
		model_hole(model, span.offset, end);
	} else {
		memset(model->bytes + span.offset, (int)rng_below(rng, 5), span.length);
		cr_assert_eq(mds_write(rig.mds, file, span, model->bytes + span.offset),
		             (ssize_t)span.length);
		memset(model->present + span.offset / 4096, true,
		       (end + 4095) / 4096 - span.offset / 4096);
		model->size = MAX(model->size, end);
	}
}

static void compare_around(uint64_t file, const struct model *model, uint64_t offset)
{
	static uint8_t found[192 * KIB];
	const uint64_t length = offset < model->size ? MIN(sizeof(found), model->size - offset) : 0;

	cr_assert_eq(mds_read(rig.mds, file, (struct mds_span){ offset, sizeof(found) }, found),
	             (ssize_t)length);
	cr_assert_eq(memcmp(found, model->bytes + offset, length), 0);
	if (length) {
		const bool data = model->present[offset / POOL_BLOCK_BYTES];
		uint64_t next = offset;

		while (next < model->size && model->present[next / POOL_BLOCK_BYTES] == data)
			next = MIN(model->size, (next / POOL_BLOCK_BYTES + 1) * POOL_BLOCK_BYTES);
		cr_assert_eq(mds_seek(rig.mds, file, offset, data ? SEEK_HOLE : SEEK_DATA),
		             !data && next == model->size ? -ENXIO : (int64_t)next);
	}
}

/* Filler writes keep closing epochs, so the file is often in both of them and in the pool. */
Test(mds, bytes_holes_and_block_counts_follow_a_model_through_every_layer)
{
	const uint64_t file = rig_file(MDS_ROOT, "file", "");
	const uint64_t filler = rig_file(MDS_ROOT, "filler", "");
	AUTO_FREE uint8_t *bytes = MEM_NEW(uint8_t, MODEL_BYTES);
	struct model model = { .bytes = bytes };
	struct rng rng = { .seed = 1 };
	int with_sealed = 0;

	for (int step = 0; step < 1500; step++) {
		const struct mds_txn_numbers epochs = mds_txn_numbers(rig.mds);
		blkcnt_t blocks = 0;

		with_sealed += epochs.open > epochs.durable + 1;
		change_at_random(file, &model, &rng);
		if (step % 20 == 0)
			mds_write(rig.mds, filler, (struct mds_span){ 0, MIB }, bytes);
		if (step % 500 == 499)
			rig_reopen();
		compare_around(file, &model, rng_below(&rng, 32 * KIB));
		compare_around(file, &model, 4 * MIB - 64 * KIB + 4096 * rng_below(&rng, 24));
		for (size_t i = 0; i < G_N_ELEMENTS(model.present); i++)
			blocks += model.present[i];
		cr_assert_eq(rig_stat(file).st_blocks, 8 * blocks, "step %d", step);
	}
	cr_assert_gt(with_sealed, 300);
}

/* Invariant 12. */
Test(mds, a_full_pool_keeps_what_it_accepted_and_can_be_emptied)
{
	AUTO_FREE uint8_t *bytes = memset(mem_alloc(MIB), 1, MIB);
	const uint64_t file = rig_file(MDS_ROOT, "large", "");
	uint64_t size = 0;

	rig_directory(MDS_ROOT, "directory");
	for (uint64_t length = MIB; length; length /= 16)
		while (mds_write(rig.mds, file, (struct mds_span){ size, length }, bytes) > 0)
			size += length;
	cr_assert_eq(mds_write(rig.mds, file, (struct mds_span){ size, 1 }, bytes), -ENOSPC);
	cr_assert_eq(mds_create(rig.mds, &rig_caller, NAME(MDS_ROOT, "directory"),
	                        &(struct mds_new_file){ .mode = S_IFDIR }, NULL),
	             -EEXIST);
	rig_reopen();
	cr_assert(size > 64 * MIB && rig_stat(file).st_size == (off_t)size);
	OK(mds_rename(rig.mds, &rig_caller, NAME(MDS_ROOT, "large"), NAME(MDS_ROOT, "moved"), 0));
	OK(mds_setattr(rig.mds, file, &(struct mds_update){ MDS_SET_SIZE, .size = size - 5 },
	               NULL));
	OK(mds_sync(rig.mds));
	OK(mds_unlink(rig.mds, NAME(MDS_ROOT, "moved")));
	cr_assert_eq(mds_write(rig.mds, rig_file(MDS_ROOT, "again", ""),
	                       (struct mds_span){ 0, MIB }, bytes),
	             MIB);
	OK(mds_sync(rig.mds));
}

Test(mds, a_bad_block_fails_what_needs_it_and_the_log_names_the_file)
{
	const uint64_t file = rig_file(rig_directory(MDS_ROOT, "a"), "b\033", "a unique marker");
	char bytes[POOL_BLOCK_BYTES] = "whole";

	rig_close();
	rig_damage("a unique marker");
	rig_open(POOL_READ_WRITE, ~0U);
	cr_assert_eq(mds_read(rig.mds, file, (struct mds_span){ 0, 1 }, bytes), -EIO);
	cr_assert_not_null(strstr(rig.last_log, "/a/b\\x1b"), "%s", rig.last_log);
	memcpy(bytes, "whole", sizeof("whole"));
	cr_assert_eq(mds_write(rig.mds, file, (struct mds_span){ 1, 1 }, bytes), -EIO);
	cr_assert_eq(mds_write(rig.mds, file, (struct mds_span){ 0, 15 }, bytes), 15);
	cr_assert_eq(mds_read(rig.mds, file, (struct mds_span){ 0, 1 }, bytes), 1);
}

/* Pages that spill */

static bool count_entry(void *context, const struct mds_entry *entry)
{
	*(uint32_t *)context += entry->name[0] != '.';
	return true;
}

static uint32_t entries_in(uint64_t directory)
{
	uint32_t count = 0;

	OK(mds_list(rig.mds, directory, 0, count_entry, &count));
	return count;
}

Test(mds, a_file_takes_65000_links_and_gives_them_back_in_any_order)
{
	const uint64_t file = rig_file(MDS_ROOT, numbered(0).text, "linked");

	for (uint32_t i = 1; i < MDS_MAX_LINKS; i++)
		rig_link(file, MDS_ROOT, numbered(i).text);
	cr_assert_eq(mds_link(rig.mds, file, NAME(MDS_ROOT, "more"), NULL), -EMLINK);
	rig_reopen();
	cr_assert_eq(rig_stat(file).st_nlink, MDS_MAX_LINKS);
	for (uint32_t i = 0; i < MDS_MAX_LINKS; i++) {
		/* Those in the last spills come in a scattered order. */
		const uint32_t number = i < 64000 ? MDS_MAX_LINKS - 1 - i : i * 7 % 1000;

		if (number % 100)
			OK(mds_unlink(rig.mds, NAME(MDS_ROOT, numbered(number).text)));
	}
	rig_reopen();
	cr_assert_eq(entries_in(MDS_ROOT), 650);
	cr_assert(rig_stat(file).st_nlink == 650 && rig_find("name64900") == file);
	cr_assert_not(rig_find("name1"));
}

Test(mds, xattrs_move_out_of_the_head_and_back)
{
	const uint64_t file = rig_file(MDS_ROOT, "file", "");
	static char value[MDS_MAX_XATTR_BYTES];
	static char found[MDS_MAX_XATTR_BYTES];
	const size_t lengths[] = { 10, 2000, sizeof(value), 8192, 9000, 0, 30000, 5 };

	OK(mds_setxattr(rig.mds, &rig_caller, file, &(struct mds_xattr){ "user.a", "", 0 }, 0));
	OK(mds_setxattr(rig.mds, &rig_caller, file, &(struct mds_xattr){ "user.z", "z", 1 }, 0));
	for (size_t i = 0; i < G_N_ELEMENTS(lengths); i++) {
		value[i * 1100] = (char)(i + 1);
		OK(mds_setxattr(rig.mds, &rig_caller, file,
		                &(struct mds_xattr){ "user.a", value, lengths[i] }, 0));
		rig_reopen();
		cr_assert_eq(mds_getxattr(rig.mds, file, "user.a", found, sizeof(found)),
		             (ssize_t)lengths[i]);
		cr_assert_eq(memcmp(found, value, lengths[i]), 0);
		cr_assert_eq(mds_getxattr(rig.mds, file, "user.z", NULL, 0), 1);
	}
}

/* Names */

static bool take_version(void *context, const struct pool_object *object)
{
	*(uint64_t *)context = object->version;
	return false;
}

static uint64_t version_of(uint64_t file)
{
	uint64_t version = 0;

	OK(mds_sync(rig.mds));
	OK(pool_objects(mds_pool(rig.mds), file, 0, take_version, &version));
	return version;
}

Test(mds, renaming_a_directory_leaves_its_files_alone)
{
	const uint64_t top = rig_directory(MDS_ROOT, "top");
	const uint64_t inner = rig_directory(top, "inner");
	const uint64_t file = rig_file(inner, "file", "text");
	const uint64_t version = version_of(file);

	cr_assert_eq(mds_rename(rig.mds, &rig_caller, NAME(MDS_ROOT, "top"), NAME(inner, "x"), 0),
	             -EINVAL);
	OK(mds_rename(rig.mds, &rig_caller, NAME(top, "inner"), NAME(MDS_ROOT, "outer"), 0));
	cr_assert_eq(version_of(file), version);

	AUTO_FREE char *path = mds_path(rig.mds, file);

	cr_assert_str_eq(path, "/outer/file");
	cr_assert_eq(rig_find("/top/../outer//./file"), file);
}

/* Invariant 13. The cache holds only a part of the directory, so every answer is a merge. */
Test(mds, names_stay_right_while_the_cache_holds_few_of_them)
{
	enum {
		FILES = 6000
	};
	struct error error;

	OK(pool_set(mds_pool(rig.mds), POOL_ITSELF, "cache", "1M", &error));
	for (uint32_t i = 0; i < FILES; i++) {
		cr_assert_not(rig_find(numbered(i).text));
		rig_file(MDS_ROOT, numbered(i).text, "");
	}
	OK(mds_sync(rig.mds));
	for (uint32_t i = 0; i < FILES; i += 3) {
		OK(mds_unlink(rig.mds, NAME(MDS_ROOT, numbered(i).text)));
		OK(mds_rename(rig.mds, &rig_caller, NAME(MDS_ROOT, numbered(i + 1).text),
		              NAME(MDS_ROOT, numbered(i + 2).text), 0));
		if (i % 900 == 0)
			cr_assert_eq(entries_in(MDS_ROOT), FILES - 2 * (i / 3 + 1));
	}
	for (uint32_t i = 0; i < FILES; i++)
		cr_assert_eq(rig_find(numbered(i).text), i % 3 == 2 ? i + 1 : 0, "name %u", i);
}

/* Settings */

static void add_setting(void *context, const char *key, const char *value, bool own)
{
	g_string_append_printf(context, "%s=%s%s ", key, value, own ? "!" : "");
}

static void assert_settings(const char *path, const char *expected)
{
	g_autoptr(GString) text = g_string_new(NULL);

	OK(mds_settings(rig.mds, rig_find(path), add_setting, text));
	cr_assert_str_eq(text->str, expected, "%s has %s", path, text->str);
}

Test(mds, a_setting_reaches_new_files_and_old_ones_that_have_none)
{
	const uint64_t top = rig_directory(MDS_ROOT, "top");
	const uint64_t apart = rig_directory(top, "apart");

	rig_file(apart, "file", "");
	for (uint32_t i = 0; i < 100; i++)
		rig_file(rig_directory(top, numbered(i).text), "file", "");
	set(apart, "copies", "1");
	set(top, "Copies", "3");
	set(top, "layout", "STRIPE");
	rig_crash();
	rig_file(top, "new", "");
	assert_settings("top", "copies=3! layout=stripe! qos=default ");
	assert_settings("top/new", "copies=3 layout=stripe qos=default ");
	assert_settings("top/name99/file", "copies=3 layout=stripe qos=default ");
	assert_settings("top/apart/file", "copies=1 layout=stripe qos=default ");
	set(apart, "copies", "inherit");
	assert_settings("top/apart/file", "copies=3 layout=stripe qos=default ");
	set(top, "copies", "inherit");
	assert_settings("top/apart", "copies=default layout=stripe qos=default ");
}

Test(mds, a_wrong_setting_is_explained_and_changes_nothing)
{
	static const char *const wrong[][3] = { { "copys", "2", "Did you mean copies" },
		                                { "copies", "9", "from 1 to 8" },
		                                { "copies", "0", "from 1 to 8" },
		                                { "copies", "4", "too few failure domains" },
		                                { "layout", "", "whole, stripe" } };
	struct error error;

	for (size_t i = 0; i < G_N_ELEMENTS(wrong); i++) {
		cr_assert_eq(mds_set(rig.mds, MDS_ROOT, wrong[i][0], wrong[i][1], &error), -EINVAL);
		cr_assert_not_null(strstr(error.text, wrong[i][2]), "%s", error.text);
	}
	assert_settings("/", "copies=default layout=whole qos=default ");
}
