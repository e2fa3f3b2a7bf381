/* Jobs and other background work: that they finish, and that the pool then rests. */
#include "t/unit/pool/pool_rig.h"
#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <glib.h>

TestSuite(tasks, .init = pool_rig_start, .fini = pool_rig_finish, .timeout = 120);

/* Time passes so fast that each walk stops after a page. */
static void step_one_page(void)
{
	pool_rig.tick_ns = NS_PER_S;
	(void)pool_step(pool_rig.pool);
	pool_rig.tick_ns = 0;
}

/* The walk has passed file 1, and only the draining OSD has room for a large write. */
static void start_a_tight_drain(void)
{
	const uint64_t cost = LARGE_BLOCKS * pool_block_cost(POOL_BLOCK_BYTES);
	struct pool_job_options job = { 0 };
	struct error error;

	create_pool(2, 1);
	make_files(1, 0, 0);
	while (summarise().most_room_bytes >= cost)
		make_files(1, LARGE_BLOCKS, 0);

	const struct pool_new_osd third = next_osd();

	cr_assert_eq(pool_add(pool_rig.pool, &third, 1, &job, &error), 0);
	cr_assert_eq(pool_job_cancel(pool_rig.pool, POOL_JOB_REBALANCE, &error), 0);
	cr_assert_eq(pool_remove(pool_rig.pool, 2, false, &job, &error), 0, "%s", error.text);
	while (pool_job_status(pool_rig.pool, POOL_JOB_DRAIN).progress <= 0)
		step_one_page();
	/* The two that stay have this much between them, and neither has it alone. */
	cr_assert_geq(pool_space(pool_rig.pool, 0).room_bytes, cost);
}

Test(tasks, a_write_that_lands_on_a_draining_osd_behind_the_walk_is_moved_or_keeps_it)
{
	start_a_tight_drain();
	cr_assert_eq(write_file(1, LARGE_BLOCKS, 0), 0);
	wait_for(60);
	cr_assert_neq(pool_job_status(pool_rig.pool, POOL_JOB_DRAIN).state, POOL_JOB_RUNNING);
	cr_assert(is_whole(1, LARGE_BLOCKS));
}

Test(tasks, a_drain_ends_although_writes_keep_landing_behind_its_walks)
{
	start_a_tight_drain();
	for (int turn = 0; turn < 40; turn++) {
		cr_assert_eq(write_file(1, LARGE_BLOCKS, 0), 0);
		(void)pool_step(pool_rig.pool);
	}
	cr_assert_neq(pool_job_status(pool_rig.pool, POOL_JOB_DRAIN).state, POOL_JOB_RUNNING);
	cr_assert(is_whole(1, LARGE_BLOCKS));
}

Test(tasks, a_heal_that_cannot_finish_is_not_run_again_while_nothing_changes)
{
	create_pool(3, 2);
	make_files(5, 1, 3);
	close_pool();
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	wait_for(1200);
	cr_assert_eq(pool_job_status(pool_rig.pool, POOL_JOB_HEAL).state, POOL_JOB_INCOMPLETE);
	expect_rest();
}

Test(tasks, looking_for_osds_that_time_out_leaves_time_for_a_heal)
{
	create_pool(5, 3);
	make_files(20, 1, 0);
	close_pool();
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	pool_rig.now_ns += NS_PER_S;
	pool_rig.write_protected = 0x02;
	make_files(20, 1, 0);
	pool_rig.unplugged = 0x03;
	pool_rig.timeout_ns = 10 * NS_PER_S;
	wait_for(1200);
	cr_assert_eq(summarise().health, POOL_HEALTHY);
}

Test(tasks, a_full_pool_with_a_file_that_cannot_be_repaired_comes_to_rest)
{
	create_pool(2, 2);
	make_files(1, 1, 3);
	while (pool_space(pool_rig.pool, 0).room_bytes > 100 * KIB)
		make_files(1, 19, 0);
	close_pool();
	open_pool((struct pool_options){ 0 });
	wait_for(600);
	expect_rest();
}

Test(tasks, a_drain_keeps_an_osd_whose_pages_found_no_room_elsewhere)
{
	struct pool_change change = { .head = pool_rig.bytes,
		                      .head_length = POOL_MAX_PAYLOAD_BYTES };
	struct pool_job_options job = { 0 };
	struct error error;

	create_pool(1, 1);
	while (pool_rig.next_file <= 600) {
		change.file = pool_rig.next_file++;
		cr_assert_eq(commit_changes(&change, 1), 0);
	}

	const struct pool_new_osd second = next_osd();

	cr_assert_eq(pool_add(pool_rig.pool, &second, 1, &job, &error), 0);
	cr_assert_eq(pool_job_cancel(pool_rig.pool, POOL_JOB_REBALANCE, &error), 0);
	cr_assert_eq(pool_remove(pool_rig.pool, 0, false, &job, &error), 0, "%s", error.text);
	while (pool_space(pool_rig.pool, 0).room_bytes > 2 * MIB)
		make_files(1, LARGE_BLOCKS, 0);
	wait_for(60);
	cr_assert_neq(pool_job_status(pool_rig.pool, POOL_JOB_DRAIN).state, POOL_JOB_RUNNING);
	close_pool();
	lose_catalog();
	open_pool((struct pool_options){ 0 });
	expect_files(600);
}

/* Invariants 6 and 8 */
Test(tasks, the_first_osd_with_room_for_an_extra_page_has_them_all_after_an_unmount)
{
	create_pool(2, 1);
	make_files(20, 1, 2);

	const struct pool_new_osd third = next_osd();

	cr_assert_eq(pool_add(pool_rig.pool, &third, 1, &(struct pool_job_options){ 0 }, NULL), 0);
	cr_assert_eq(pool_job_cancel(pool_rig.pool, POOL_JOB_REBALANCE, NULL), 0);
	crash();
	open_pool((struct pool_options){ 0 });
	close_pool();
	pool_rig.unplugged = 0x03;
	open_pool((struct pool_options){ .mode = POOL_SALVAGE });
	expect_files(20);
}

Test(tasks, old_objects_count_as_short_until_they_follow_new_copies_or_domains)
{
	create_pool(4, 2);
	make_files(40, 1, 0);
	for (int32_t osd = 0; osd < 4; osd++)
		cr_assert_eq(
		        pool_set(pool_rig.pool, osd, "domain", osd < 3 ? "left" : "right", NULL),
		        0);
	cr_assert_eq(summarise().health, POOL_SHORT);
	cr_assert_eq(
	        pool_job_start(pool_rig.pool, POOL_JOB_HEAL, &(struct pool_job_options){ 0 }, NULL),
	        0);
	wait_for(10);
	cr_assert_eq(summarise().health, POOL_HEALTHY);
	cr_assert_eq(pool_set(pool_rig.pool, 0, "domain", "auto", NULL), 0);
	cr_assert_eq(pool_set(pool_rig.pool, POOL_ITSELF, "copies", "3", NULL), 0);
	close_pool();
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(summarise().health, POOL_SHORT);
}

Test(tasks, a_drain_is_refused_if_a_file_needs_more_domains_than_would_be_left)
{
	create_pool(3, 1);
	make_files(1, 1, 3);
	cr_assert_eq(pool_remove(pool_rig.pool, 0, false, &(struct pool_job_options){ 0 }, NULL),
	             -ENOSPC);
}

Test(tasks, a_scrub_ends_although_files_are_made_faster_than_it_checks_them)
{
	create_pool(2, 2);
	make_files(4, 1, 0);
	cr_assert_eq(pool_job_start(pool_rig.pool, POOL_JOB_SCRUB,
	                            &(struct pool_job_options){ .bytes_per_s = 8192 }, NULL),
	             0);
	for (int second = 0; second < 30; second++) {
		make_files(4, 1, 0);
		wait_for(1);
	}
	cr_assert_eq(pool_job_status(pool_rig.pool, POOL_JOB_SCRUB).state, POOL_JOB_DONE);
}

/* The step thread gets one turn after each slow commit, and there is always a reader. */
static void work_hard(uint32_t commits)
{
	while (commits--) {
		make_files(1, 1, 0);
		cr_assert(is_whole(1, 1));
		pool_rig.now_ns += 2 * NS_PER_S;
		(void)pool_step(pool_rig.pool);
	}
}

Test(tasks, a_heal_ends_although_more_urgent_tasks_are_due_at_every_turn)
{
	create_pool(3, 2);
	make_files(20, 1, 0);
	close_pool();
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(
	        pool_job_start(pool_rig.pool, POOL_JOB_HEAL, &(struct pool_job_options){ 0 }, NULL),
	        0);
	work_hard(20);
	cr_assert_eq(pool_job_status(pool_rig.pool, POOL_JOB_HEAL).state, POOL_JOB_DONE);
	cr_assert_eq(summarise().health, POOL_HEALTHY);
}

Test(tasks, a_short_file_is_repaired_although_more_urgent_tasks_are_due_at_every_turn)
{
	create_pool(3, 2);
	close_pool();
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	make_files(1, 1, 3);
	close_pool();
	pool_rig.unplugged = 0;
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(summarise().health, POOL_SHORT);
	work_hard(20);
	cr_assert_eq(summarise().health, POOL_HEALTHY);
}

/* Invariants 6 and 8 */
Test(tasks, pages_that_a_drain_left_narrow_are_widened_when_another_osd_joins)
{
	struct pool_job_options job = { 0 };

	create_pool(3, 2);
	make_files(20, 0, 0);
	wait_for(10);
	cr_assert_eq(pool_remove(pool_rig.pool, 2, false, &job, NULL), 0);
	wait_for(10);
	cr_assert_eq(pool_job_status(pool_rig.pool, POOL_JOB_DRAIN).state, POOL_JOB_DONE);

	const struct pool_new_osd fourth = next_osd();

	cr_assert_eq(pool_add(pool_rig.pool, &fourth, 1, &job, NULL), 0);
	cr_assert_eq(pool_job_cancel(pool_rig.pool, POOL_JOB_REBALANCE, NULL), 0);
	close_pool();
	pool_rig.unplugged = 0x07;
	open_pool((struct pool_options){ .mode = POOL_SALVAGE });
	expect_files(20);
}

Test(tasks, a_scrub_ends_although_a_file_grows_faster_than_it_is_checked)
{
	struct pool_job_options slowly = { .bytes_per_s = 4096 };

	create_pool(2, 2);
	make_files(1, 1, 0);
	cr_assert_eq(pool_job_start(pool_rig.pool, POOL_JOB_SCRUB, &slowly, NULL), 0);
	for (uint64_t object = 1; object <= 30; object++) {
		const struct pool_block block = { object * POOL_OBJECT_BLOCKS, pool_rig.bytes,
			                          POOL_BLOCK_BYTES };

		cr_assert_eq(commit_changes(&(struct pool_change){ .file = 1,
		                                                   .blocks = &block,
		                                                   .block_count = 1 },
		                            1),
		             0);
		wait_for(1);
	}
	cr_assert_eq(pool_job_status(pool_rig.pool, POOL_JOB_SCRUB).state, POOL_JOB_DONE);
}

Test(tasks, status_in_a_loop_does_not_repeat_a_long_health_check_at_every_commit)
{
	create_pool(2, 2);
	close_pool();
	pool_rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	make_files(1, 1, 0);
	pool_rig.tick_ns = NS_PER_S;
	cr_assert_eq(summarise().short_files, 1);
	pool_rig.tick_ns = 0;
	make_files(1, 1, 0);
	cr_assert_eq(summarise().short_files, 1);
	pool_rig.now_ns += 10 * NS_PER_S;
	cr_assert_eq(summarise().short_files, 2);
	make_files(1, 1, 0);
	cr_assert_eq(summarise().short_files, 3);
}

/* Invariant 11. The owner then gives the dead OSD up, as the pool advises. */
Test(tasks, a_drained_osd_is_not_erased_if_another_dies_before_the_drain_is_recorded)
{
	struct pool_options alone = on_rig((struct pool_options){ .mode = POOL_SALVAGE });
	struct pool_job_options job = { 0 };
	uint32_t whole = 0;

	create_pool(3, 1);
	make_files(12, 4, 0);
	wait_for(5);
	cr_assert_eq(pool_remove(pool_rig.pool, 0, false, &job, NULL), 0);
	while (!pool_job_status(pool_rig.pool, POOL_JOB_DRAIN).moved_bytes)
		(void)pool_step(pool_rig.pool);
	pool_rig.dead = pool_rig.unplugged = 0x02;
	wait_for(3);
	cr_assert_eq(pool_job_status(pool_rig.pool, POOL_JOB_DRAIN).state, POOL_JOB_DONE);
	cr_assert_not(pool_writable(pool_rig.pool));
	cr_assert_eq(pool_remove(pool_rig.pool, 1, true, &job, NULL), 0);
	wait_for(3);
	crash();
	alone.path_count = 1;
	cr_assert_eq(pool_open(&alone, &pool_rig.pool, NULL), 0);
	for (uint64_t file = 1; file <= 12; file++)
		whole += is_whole(file, 4);
	cr_assert_gt(whole, 0);
}
