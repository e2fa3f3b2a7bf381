/* Opening and recovering a pool whose OSDs or catalog have failed. */
#include "t/unit/pool/pool_rig.h"
#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <glib.h>
#include <stdio.h>

TestSuite(pool, .init = pool_rig_start, .fini = pool_rig_finish, .timeout = 120);

Test(pool, giving_up_one_osd_keeps_the_files_of_others_that_are_unplugged)
{
	struct error error;
	uint64_t whole = 0;

	create_pool(6, 2);
	make_files(100, 1, 0);
	close_pool();
	lose_catalog();
	pool_rig.unplugged = 0x0f;
	open_pool((struct pool_options){ .accept_loss = true });
	cr_assert_eq(pool_remove(pool_rig.pool, 0, true, &(struct pool_job_options){ 0 }, &error),
	             0);
	close_pool();
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	for (uint64_t file = 1; file <= 100; file++)
		whole += is_whole(file, 1);
	cr_assert_eq(whole, 100, "%" G_GUINT64_FORMAT " files are whole", whole);
}

Test(pool, salvage_goes_on_past_a_segment_that_cannot_be_read)
{
	create_pool(1, 1);
	make_files(20, 16, 0);
	close_pool();
	pool_rig.bad_ends = 0x01;
	open_pool((struct pool_options){ .mode = POOL_SALVAGE });
	cr_assert(is_whole(20, 16));
}

Test(pool, an_osd_that_turns_read_only_still_gives_the_last_copies)
{
	create_pool(1, 1);
	make_files(1, 1, 0);
	pool_rig.write_protected = 0x01;
	cr_assert_eq(write_file(pool_rig.next_file++, 1, 0), -EROFS);
	wait_for(60);
	cr_assert(is_whole(1, 1));
	pool_rig.write_protected = 0;
	wait_for(60);
	make_files(1, 1, 0);
}

Test(pool, a_bad_first_sector_of_an_unsealed_segment_costs_a_rebuild_only_what_was_in_it)
{
	create_pool(1, 1);
	make_files(1, 1, 0);
	close_pool();
	open_pool((struct pool_options){ 0 });
	make_files(3, 1, 0);
	crash();
	lose_catalog();
	pool_rig.bad_start = 0x01;
	open_pool((struct pool_options){ .rebuild = true });
	cr_assert(is_whole(1, 1) && !is_whole(2, 1) && is_whole(3, 1) && is_whole(4, 1));
}

Test(pool, an_osd_with_an_unreadable_segment_is_taken_back_only_once_that_can_be_read)
{
	create_pool(3, 2);
	make_files(20, 1, 0);
	close_pool();
	lose_catalog();
	pool_rig.bad_ends = 0x01;
	open_pool((struct pool_options){ 0 });
	wait_for(1200);

	const uint64_t epoch = summarise().epoch;

	wait_for(7200);
	cr_assert_eq(summarise().epoch, epoch);
	cr_assert_eq(summarise().online, 2);
	pool_rig.bad_ends = 0;
	wait_for(3600);
	cr_assert_eq(summarise().online, 3);
}

/* Invariant 2 */
Test(pool, an_overwrite_that_a_crash_left_with_one_copy_gets_the_other_on_a_full_pool)
{
	create_pool(2, 2);
	make_files(1, LARGE_BLOCKS, 0);
	while (pool_space(pool_rig.pool, 0).room_bytes > 0)
		make_files(1, pool_space(pool_rig.pool, 0).room_bytes > 2 * MIB ? LARGE_BLOCKS : 16,
		           0);
	pool_rig.deaf = 0x02;
	cr_assert_eq(write_file(1, 1, 0), 0);
	crash();
	lose_catalog();
	pool_rig.deaf = 0;
	open_pool((struct pool_options){ 0 });
	crash();
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ .mode = POOL_DEGRADED });
	cr_assert(is_whole(1, LARGE_BLOCKS));
}

/* With its log, if it has one. */
static void copy_catalog(const char *from, const char *to)
{
	for (int log = 0; log < 2; log++) {
		g_autofree char *old =
		        g_strconcat(pool_rig.top, "/", from, log ? "-wal" : "", NULL);
		g_autofree char *new = g_strconcat(pool_rig.top, "/", to, log ? "-wal" : "", NULL);
		g_autofree char *bytes = NULL;
		gsize length;

		(void)remove(new);
		if (g_file_get_contents(old, &bytes, &length, NULL))
			cr_assert(g_file_set_contents(new, bytes, (gssize)length, NULL));
	}
}

static void fail_at_problem(void *context, uint64_t file, const char *problem)
{
	(void)context;
	cr_expect_fail("file %" G_GUINT64_FORMAT ": %s", file, problem);
}

/* Invariant 5: a head that the catalog does not count would outlive its tombstone. */
Test(pool, a_restored_catalog_learns_what_a_recovery_with_an_older_one_added_to_its_last_epoch)
{
	const struct pool_block block = { 0, pool_rig.bytes, POOL_BLOCK_BYTES };
	struct pool_change changes[20];
	struct error error;

	create_pool(3, 2);
	close_pool();
	copy_catalog("catalog.db", "older");
	open_pool((struct pool_options){ 0 });
	for (size_t i = 0; i < G_N_ELEMENTS(changes); i++)
		changes[i] = (struct pool_change){ .file = pool_rig.next_file++,
			                           .blocks = &block,
			                           .block_count = 1 };
	cr_assert_eq(
	        pool_commit(pool_rig.pool, &(struct pool_batch){ changes, G_N_ELEMENTS(changes),
	                                                         pool_rig.next_file, true }),
	        0);
	crash();
	copy_catalog("catalog.db", "newer");
	copy_catalog("older", "catalog.db");
	open_pool((struct pool_options){ 0 });
	crash();
	copy_catalog("newer", "catalog.db");
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(pool_check(pool_rig.pool, false, fail_at_problem, NULL, &error), 0);
}

static void delete_files_from(uint64_t first)
{
	for (uint64_t file = first; file < pool_rig.next_file; file++)
		cr_assert_eq(
		        commit_changes(&(struct pool_change){ .file = file, .deleted = true }, 1),
		        0);
}

/* Invariant 5. The second OSD is dismissed after its erasure, whose segments then count as used. */
Test(pool, heads_that_the_cleaner_may_meet_again_keep_their_tombstones)
{
	struct error error;

	create_pool(3, 3);
	make_files(4, LARGE_BLOCKS, 0);
	delete_files_from(1);
	pool_rig.indelible = 0x01;
	pool_rig.dying = 0x02;
	wait_for(2);
	cr_assert_eq(summarise().online, 1);
	close_pool();
	pool_rig.indelible = pool_rig.dying = pool_rig.dead = 0;
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(summarise().online, 3);
	cr_assert_eq(pool_check(pool_rig.pool, false, fail_at_problem, NULL, &error), 0);
}

static const uint8_t mark[] = "a head to look for";

static void make_marked_file(void)
{
	const struct pool_change change = { .file = pool_rig.next_file++,
		                            .head = mark,
		                            .head_length = sizeof(mark) };

	cr_assert_eq(commit_changes(&change, 1), 0);
}

/* Flips a bit in each that the OSD has. */
static void spoil_marked_heads(uint32_t osd)
{
	g_autofree char *folder = g_build_filename(pool_rig.paths[osd], "seg-00000", NULL);
	g_autoptr(GDir) segments = g_dir_open(folder, 0, NULL);
	uint32_t spoiled = 0;

	for (const char *name; (name = g_dir_read_name(segments));) {
		g_autofree char *path = g_build_filename(folder, name, NULL);
		g_autofree char *segment = NULL;
		gsize size;

		cr_assert(g_file_get_contents(path, &segment, &size, NULL));
		for (char *found; (found = memmem(segment, size, mark, sizeof(mark))); spoiled++)
			*found ^= 1;
		cr_assert(g_file_set_contents(path, segment, (gssize)size, NULL));
	}
	cr_assert_gt(spoiled, 0);
}

Test(pool, a_file_whose_head_is_torn_comes_back_from_an_osd_that_was_away)
{
	create_pool(2, 2);
	make_marked_file();
	make_files(4, LARGE_BLOCKS, 0);
	close_pool();
	pool_rig.unplugged = 0x02;
	open_pool((struct pool_options){ 0 });
	delete_files_from(2);
	wait_for(10); /* for the cleaner to move the head into the unsealed segment */
	crash();
	spoil_marked_heads(0);
	lose_catalog();
	pool_rig.unplugged = 0;
	open_pool((struct pool_options){ 0 });
	expect_files(1);
}

/* Invariant 5: a torn head speaks for a good one, so it needs a tombstone too. */
Test(pool, a_torn_head_does_not_bring_back_a_deleted_file_that_an_old_osd_still_has)
{
	uint64_t file;

	create_pool(3, 2);
	make_marked_file();
	wait_for(1);
	crash();
	spoil_marked_heads(0);
	lose_catalog();
	pool_rig.unplugged = 0x05;
	open_pool((struct pool_options){ .force = true });
	delete_files_from(1);
	for (int round = 0; round < 2; round++) {
		close_pool();
		open_pool((struct pool_options){ 0 });
		wait_for(10);
	}
	close_pool();
	pool_rig.unplugged = 0x04;
	open_pool((struct pool_options){ 0 });
	crash();
	pool_rig.unplugged = 0;
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(pool_file_after(pool_rig.pool, 0, &file), -ENOENT);
}

Test(pool, opening_a_minority_in_order_to_give_up_an_osd_does_not_make_it_writable)
{
	create_pool(2, 2);
	make_files(1, 1, 0);
	close_pool();
	lose_catalog();
	pool_rig.unplugged = 1;
	open_pool((struct pool_options){ .accept_loss = true });
	close_pool();

	const struct pool_options options = on_rig((struct pool_options){ 0 });

	cr_assert_eq(pool_open(&options, &pool_rig.pool, NULL), -ENXIO);
}

/* Invariant 1. The power fails when only the first OSD has a term. The next mount lacks that OSD,
 * and so starts another term at the very same epoch. */
Test(pool, a_term_that_reached_one_osd_gives_way_to_the_one_that_replaced_it)
{
	create_pool(3, 3);
	make_files(1, 1, 0);
	close_pool();
	copy_catalog("catalog.db", "older");
	pool_rig.deaf = 0x06;
	open_pool((struct pool_options){ 0 });
	crash();
	copy_catalog("older", "catalog.db");
	pool_rig.deaf = 0;
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	crash();
	pool_rig.unplugged = 0;
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(summarise().online, 3);
	cr_assert(is_whole(1, 1));
}
