/* The pool on real directories, with a clock and a step thread that the test drives: sequences of
 * faults and commands that are too particular for the simulator to come upon. */
#include "pool/pool.h"
#include "backend/media.h"
#include "pool/admin.h"
#include "util/memory.h"
#include "util/rng.h"
#include "util/units.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <ftw.h>
#include <glib.h>
#include <stdio.h>
#include <sys/stat.h>

#define OSD_BYTES (64 * MIB)
#define LARGE_BLOCKS 256U

enum {
	MOST_OSDS = 6,
	MOST_STEPS = 100000,
};

struct rig {
	struct env env;
	struct rng rng;
	int64_t now_ns;
	char *top;
	char *paths[MOST_OSDS];
	uint32_t count;
	struct pool *pool;
	uint64_t next_file;
	uint8_t bytes[LARGE_BLOCKS * POOL_BLOCK_BYTES];

	/* Faults. The sets have a bit for each OSD. */
	uint32_t unplugged;
	uint32_t write_protected;
	uint32_t deaf;      /* it drops writes, and says nothing */
	uint32_t bad_ends;  /* of segment 0 */
	uint32_t bad_start; /* of segment 1 */
	int64_t timeout_ns; /* what opening an unplugged one costs */
	const struct medium_ops *real_ops;
	struct medium_ops ops;
	struct medium *media[MOST_OSDS];
};

static struct rig rig;

static int64_t now_ns(void *context)
{
	(void)context;
	return rig.now_ns;
}

static uint64_t next_random(void *context)
{
	(void)context;
	return rng_next(&rig.rng);
}

static void ignore_line(void *context, enum log_level level, const char *line)
{
	(void)context;
	(void)level;
	(void)line;
}

static void no_links(uint64_t file, const uint8_t *payload, size_t length, pool_link_visitor *visit,
                     void *context)
{
	(void)file;
	(void)payload;
	(void)length;
	(void)visit;
	(void)context;
}

static bool is_among(const struct medium *medium, uint32_t osds)
{
	for (uint32_t i = 0; i < MOST_OSDS; i++)
		if (rig.media[i] == medium && osds >> i & 1)
			return true;
	return false;
}

static int faulty_read(struct medium *medium, struct medium_address at, void *bytes, size_t length,
                       enum medium_caching caching)
{
	const uint32_t foot = medium->segment_bytes - MEDIUM_ALIGNMENT;

	if (is_among(medium, rig.bad_ends) && at.area == 0 &&
	    (at.offset == 0 || at.offset + length > foot))
		return -EIO;
	if (is_among(medium, rig.bad_start) && at.area == 1 && at.offset == 0)
		return -EIO;
	return rig.real_ops->read(medium, at, bytes, length, caching);
}

static int faulty_write(struct medium *medium, struct medium_address at, const void *bytes,
                        size_t length)
{
	return is_among(medium, rig.deaf) ? 0 : rig.real_ops->write(medium, at, bytes, length);
}

static int faulty_flush(struct medium *medium)
{
	return is_among(medium, rig.write_protected) ? -EROFS : rig.real_ops->flush(medium);
}

static int faulty_open(void *context, const char *path, enum medium_access access,
                       struct medium **medium, struct error *error)
{
	const uint32_t osd = (uint32_t)(path[strlen(path) - 1] - '0');

	if (rig.unplugged >> osd & 1) {
		rig.now_ns += rig.timeout_ns;
		return error_set(error, ENOENT, "unplugged");
	}
	if (access == MEDIUM_WRITE && rig.write_protected >> osd & 1)
		return error_set(error, EROFS, "write-protected");
	TRY(media_open(context, path, access, medium, error));
	rig.real_ops = (*medium)->ops;
	rig.ops = *rig.real_ops;
	rig.ops.read = faulty_read;
	rig.ops.write = faulty_write;
	rig.ops.flush = faulty_flush;
	(*medium)->ops = &rig.ops;
	for (uint32_t i = 0; i < MOST_OSDS; i++)
		if (rig.media[i] == *medium)
			rig.media[i] = NULL;
	if (access != MEDIUM_INSPECT)
		rig.media[osd] = *medium;
	return 0;
}

static void set_up(void)
{
	rig.env = (struct env){ now_ns, now_ns, next_random, ignore_line, NULL, false };
	rig.rng.seed = 1;
	rig.now_ns = NS_PER_S;
	rig.next_file = 1;
	rig.top = g_dir_make_tmp("osdfs-pool-XXXXXX", NULL);
	for (uint32_t i = 0; i < MOST_OSDS; i++) {
		rig.paths[i] = g_strdup_printf("%s/osd%u", rig.top, i);
		cr_assert_eq(mkdir(rig.paths[i], 0700), 0);
	}
	for (size_t i = 0; i < sizeof(rig.bytes); i++)
		rig.bytes[i] = (uint8_t)rng_next(&rig.rng);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
	(void)status;
	(void)kind;
	(void)walk;
	return remove(path);
}

static void tear_down(void)
{
	if (rig.pool)
		pool_abandon(rig.pool);
	cr_expect_eq(nftw(rig.top, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
	for (uint32_t i = 0; i < MOST_OSDS; i++)
		g_free(rig.paths[i]);
	g_free(rig.top);
}

TestSuite(pool, .init = set_up, .fini = tear_down, .timeout = 120);

static struct pool_options on_rig(struct pool_options options)
{
	options.env = &rig.env;
	options.open_medium = faulty_open;
	options.links = no_links;
	options.directory = rig.top;
	options.paths = (const char *const *)rig.paths;
	options.path_count = rig.count;
	return options;
}

static struct pool_new_osd next_osd(void)
{
	return (struct pool_new_osd){ .path = rig.paths[rig.count++], .cap_bytes = OSD_BYTES };
}

static void create(uint32_t count, uint32_t copies)
{
	const struct pool_options options = on_rig((struct pool_options){ 0 });
	struct pool_new_osd osds[MOST_OSDS];

	for (uint32_t i = 0; i < count; i++)
		osds[i] = next_osd();
	cr_assert_eq(pool_create(&options, osds, count, copies, &rig.pool, NULL), 0);
}

static void close_pool(void)
{
	struct error error;

	cr_assert_eq(pool_close(g_steal_pointer(&rig.pool), &error), 0, "%s", error.text);
}

static void open_pool(struct pool_options options)
{
	struct error error;

	options = on_rig(options);
	cr_assert_eq(pool_open(&options, &rig.pool, &error), 0, "%s", error.text);
}

static void lose_catalog(void)
{
	AUTO_FREE char *path = g_build_filename(rig.top, "catalog.db", NULL);

	cr_assert_eq(remove(path), 0);
}

static void crash(void)
{
	pool_abandon(g_steal_pointer(&rig.pool));
}

/* With its log, if it has one. */
static void copy_catalog(const char *from, const char *to)
{
	for (int log = 0; log < 2; log++) {
		g_autofree char *old = g_strconcat(rig.top, "/", from, log ? "-wal" : "", NULL);
		g_autofree char *new = g_strconcat(rig.top, "/", to, log ? "-wal" : "", NULL);
		g_autofree char *bytes = NULL;
		gsize length;

		(void)remove(new);
		if (g_file_get_contents(old, &bytes, &length, NULL))
			cr_assert(g_file_set_contents(new, bytes, (gssize)length, NULL));
	}
}

static int commit(const struct pool_change *changes, size_t count)
{
	return pool_commit(rig.pool, &(struct pool_batch){ changes, count, rig.next_file, false });
}

static int write_file(uint64_t file, uint32_t block_count, uint8_t copies)
{
	struct pool_block blocks[LARGE_BLOCKS];
	const struct pool_change change = {
		.file = file, .policy.copies = copies, .blocks = blocks, .block_count = block_count
	};

	for (uint32_t i = 0; i < block_count; i++)
		blocks[i] = (struct pool_block){ i, rig.bytes + (size_t)i * POOL_BLOCK_BYTES,
			                         POOL_BLOCK_BYTES };
	return commit(&change, 1);
}

static void make_files(uint32_t count, uint32_t block_count, uint8_t copies)
{
	while (count--)
		cr_assert_eq(write_file(rig.next_file++, block_count, copies), 0);
}

static bool is_whole(uint64_t file, uint32_t block_count)
{
	const size_t length = (size_t)block_count * POOL_BLOCK_BYTES;
	AUTO_FREE uint8_t *bytes = mem_alloc(length);

	return pool_read(rig.pool, file, (struct pool_range){ 0, block_count }, bytes) == 0 &&
	       memcmp(bytes, rig.bytes, length) == 0;
}

/* Files 1 to `count` all have their heads. */
static void expect_files(uint64_t count)
{
	uint64_t file;

	for (uint64_t after = 0; after < count; after++) {
		cr_assert_eq(pool_file_after(rig.pool, after, &file), 0);
		cr_assert_eq(file, after + 1);
	}
}

/* Does what the step thread would do in that time. */
static void wait_for(int64_t seconds)
{
	const int64_t end_ns = rig.now_ns + seconds * NS_PER_S;

	for (uint32_t steps = 0; rig.now_ns < end_ns; steps++) {
		const int64_t due_ns = pool_step(rig.pool);

		cr_assert_lt(steps, MOST_STEPS);
		rig.now_ns = MAX(rig.now_ns, MIN(due_ns, end_ns));
	}
}

struct summary {
	uint64_t epoch;
	uint64_t written_bytes;
	uint64_t most_room_bytes; /* on one OSD */
	uint32_t online;
	enum pool_health health;
};

static struct summary summarise(void)
{
	struct summary summary = { 0 };
	struct pool_status status;

	cr_assert_eq(pool_status(rig.pool, &status), 0);
	for (size_t i = 0; i < status.osd_count; i++) {
		const struct pool_osd_status *osd = &status.osds[i];

		summary.written_bytes += osd->written_bytes;
		summary.online += osd->state == POOL_OSD_ONLINE;
		summary.most_room_bytes =
		        MAX(summary.most_room_bytes,
		            osd->size_bytes - MIN(osd->size_bytes, osd->used_bytes));
	}
	summary.epoch = status.epoch;
	summary.health = status.health;
	pool_status_free(&status);
	return summary;
}

/* Invariant 8. */
static void expect_rest(void)
{
	const struct summary before = summarise();

	wait_for(600);
	cr_assert_eq(summarise().epoch, before.epoch);
	cr_assert_eq(summarise().written_bytes, before.written_bytes);
}

Test(pool, giving_up_one_osd_keeps_the_files_of_others_that_are_unplugged)
{
	struct error error;
	uint64_t whole = 0;

	create(6, 2);
	make_files(100, 1, 0);
	close_pool();
	lose_catalog();
	rig.unplugged = 0x0f;
	open_pool((struct pool_options){ .accept_loss = true });
	cr_assert_eq(pool_remove(rig.pool, 0, true, &(struct pool_job_options){ 0 }, &error), 0);
	close_pool();
	rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	for (uint64_t file = 1; file <= 100; file++)
		whole += is_whole(file, 1);
	cr_assert_eq(whole, 100, "%" G_GUINT64_FORMAT " files are whole", whole);
}

Test(pool, a_write_that_lands_on_a_draining_osd_behind_the_walk_is_moved_or_keeps_it)
{
	enum {
		EMPTY_FILES = 5000
	};
	AUTO_FREE struct pool_change *empty = MEM_NEW(struct pool_change, EMPTY_FILES);
	const uint64_t cost = LARGE_BLOCKS * pool_block_cost(POOL_BLOCK_BYTES);
	struct pool_job_options job = { 0 };
	struct error error;

	create(2, 1);
	for (size_t i = 0; i < EMPTY_FILES; i++)
		empty[i].file = rig.next_file++;
	cr_assert_eq(commit(empty, EMPTY_FILES), 0);
	while (summarise().most_room_bytes >= cost)
		make_files(1, LARGE_BLOCKS, 0);

	const struct pool_new_osd third = next_osd();

	cr_assert_eq(pool_add(rig.pool, &third, 1, &job, &error), 0);
	cr_assert_eq(pool_job_cancel(rig.pool, POOL_JOB_REBALANCE, &error), 0);
	cr_assert_eq(pool_remove(rig.pool, 2, false, &job, &error), 0, "%s", error.text);
	while (pool_job_status(rig.pool, POOL_JOB_DRAIN).progress <= 0)
		(void)pool_step(rig.pool);
	/* The two that stay have this much between them, and neither has it alone. */
	cr_assert_geq(pool_space(rig.pool, 0).room_bytes, cost);
	cr_assert_eq(write_file(1, LARGE_BLOCKS, 0), 0);
	wait_for(60);
	cr_assert_neq(pool_job_status(rig.pool, POOL_JOB_DRAIN).state, POOL_JOB_RUNNING);
	cr_assert(is_whole(1, LARGE_BLOCKS));
}

Test(pool, salvage_goes_on_past_a_segment_that_cannot_be_read)
{
	create(1, 1);
	make_files(20, 16, 0);
	close_pool();
	rig.bad_ends = 0x01;
	open_pool((struct pool_options){ .mode = POOL_SALVAGE });
	cr_assert(is_whole(20, 16));
}

Test(pool, a_heal_that_cannot_finish_is_not_run_again_while_nothing_changes)
{
	create(3, 2);
	make_files(5, 1, 3);
	close_pool();
	rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	wait_for(1200);
	cr_assert_eq(pool_job_status(rig.pool, POOL_JOB_HEAL).state, POOL_JOB_INCOMPLETE);
	expect_rest();
}

Test(pool, looking_for_osds_that_time_out_leaves_time_for_a_heal)
{
	create(5, 3);
	make_files(20, 1, 0);
	close_pool();
	rig.unplugged = 0x01;
	open_pool((struct pool_options){ 0 });
	rig.now_ns += NS_PER_S;
	rig.write_protected = 0x02;
	make_files(20, 1, 0);
	rig.unplugged = 0x03;
	rig.timeout_ns = 10 * NS_PER_S;
	wait_for(1200);
	cr_assert_eq(summarise().health, POOL_HEALTHY);
}

Test(pool, an_osd_that_turns_read_only_still_gives_the_last_copies)
{
	create(1, 1);
	make_files(1, 1, 0);
	rig.write_protected = 0x01;
	cr_assert_eq(write_file(rig.next_file++, 1, 0), -EROFS);
	wait_for(60);
	cr_assert(is_whole(1, 1));
	rig.write_protected = 0;
	wait_for(60);
	make_files(1, 1, 0);
}

Test(pool, a_full_pool_with_a_file_that_cannot_be_mended_comes_to_rest)
{
	create(2, 2);
	make_files(1, 1, 3);
	while (pool_space(rig.pool, 0).room_bytes > 100 * KIB)
		make_files(1, 19, 0);
	close_pool();
	open_pool((struct pool_options){ 0 });
	wait_for(600);
	expect_rest();
}

Test(pool, a_drain_keeps_an_osd_whose_pages_found_no_room_elsewhere)
{
	struct pool_change change = { .head = rig.bytes, .head_length = POOL_MAX_PAYLOAD_BYTES };
	struct pool_job_options job = { 0 };
	struct error error;

	create(1, 1);
	while (rig.next_file <= 600) {
		change.file = rig.next_file++;
		cr_assert_eq(commit(&change, 1), 0);
	}

	const struct pool_new_osd second = next_osd();

	cr_assert_eq(pool_add(rig.pool, &second, 1, &job, &error), 0);
	cr_assert_eq(pool_job_cancel(rig.pool, POOL_JOB_REBALANCE, &error), 0);
	cr_assert_eq(pool_remove(rig.pool, 0, false, &job, &error), 0, "%s", error.text);
	while (pool_space(rig.pool, 0).room_bytes > 2 * MIB)
		make_files(1, LARGE_BLOCKS, 0);
	wait_for(60);
	cr_assert_neq(pool_job_status(rig.pool, POOL_JOB_DRAIN).state, POOL_JOB_RUNNING);
	close_pool();
	lose_catalog();
	open_pool((struct pool_options){ 0 });
	expect_files(600);
}

Test(pool, a_bad_first_sector_of_an_unsealed_segment_costs_a_rebuild_only_what_was_in_it)
{
	create(1, 1);
	make_files(1, 1, 0);
	close_pool();
	open_pool((struct pool_options){ 0 });
	make_files(3, 1, 0);
	crash();
	lose_catalog();
	rig.bad_start = 0x01;
	open_pool((struct pool_options){ .rebuild = true });
	cr_assert(is_whole(1, 1) && !is_whole(2, 1) && is_whole(3, 1) && is_whole(4, 1));
}

Test(pool, an_osd_with_an_unreadable_segment_is_taken_back_only_once_that_can_be_read)
{
	create(3, 2);
	make_files(20, 1, 0);
	close_pool();
	lose_catalog();
	rig.bad_ends = 0x01;
	open_pool((struct pool_options){ 0 });
	wait_for(1200);

	const uint64_t epoch = summarise().epoch;

	wait_for(7200);
	cr_assert_eq(summarise().epoch, epoch);
	cr_assert_eq(summarise().online, 2);
	rig.bad_ends = 0;
	wait_for(3600);
	cr_assert_eq(summarise().online, 3);
}

/* Invariant 2 */
Test(pool, an_overwrite_that_a_crash_left_with_one_copy_gets_the_other_on_a_full_pool)
{
	create(2, 2);
	make_files(1, LARGE_BLOCKS, 0);
	while (pool_space(rig.pool, 0).room_bytes > 0)
		make_files(1, pool_space(rig.pool, 0).room_bytes > 2 * MIB ? LARGE_BLOCKS : 16, 0);
	rig.deaf = 0x02;
	cr_assert_eq(write_file(1, 1, 0), 0);
	crash();
	lose_catalog();
	rig.deaf = 0;
	open_pool((struct pool_options){ 0 });
	crash();
	rig.unplugged = 0x01;
	open_pool((struct pool_options){ .mode = POOL_DEGRADED });
	cr_assert(is_whole(1, LARGE_BLOCKS));
}

static void fail_at_problem(void *context, uint64_t file, const char *problem)
{
	(void)context;
	cr_expect_fail("file %" G_GUINT64_FORMAT ": %s", file, problem);
}

/* Invariant 5: a head that the catalog does not count would outlive its tombstone. */
Test(pool, a_restored_catalog_learns_what_a_recovery_with_an_older_one_added_to_its_last_epoch)
{
	const struct pool_block block = { 0, rig.bytes, POOL_BLOCK_BYTES };
	struct pool_change changes[20];
	struct error error;

	create(3, 2);
	close_pool();
	copy_catalog("catalog.db", "older");
	open_pool((struct pool_options){ 0 });
	for (size_t i = 0; i < G_N_ELEMENTS(changes); i++)
		changes[i] = (struct pool_change){ .file = rig.next_file++,
			                           .blocks = &block,
			                           .block_count = 1 };
	cr_assert_eq(pool_commit(rig.pool, &(struct pool_batch){ changes, G_N_ELEMENTS(changes),
	                                                         rig.next_file, true }),
	             0);
	crash();
	copy_catalog("catalog.db", "newer");
	copy_catalog("older", "catalog.db");
	open_pool((struct pool_options){ 0 });
	crash();
	copy_catalog("newer", "catalog.db");
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(pool_check(rig.pool, false, fail_at_problem, NULL, &error), 0);
}

static void spoil_first_segment(uint32_t osd, const void *bytes, size_t length)
{
	g_autofree char *path = g_build_filename(rig.paths[osd], "seg-00000/00000000", NULL);
	g_autofree char *segment = NULL;
	gsize size;

	cr_assert(g_file_get_contents(path, &segment, &size, NULL));

	char *found = memmem(segment, size, bytes, length);

	cr_assert_not_null(found);
	*found ^= 1;
	cr_assert(g_file_set_contents(path, segment, (gssize)size, NULL));
}

/* Invariant 5: a torn head gets no tombstone, so it must not speak for a good one either. */
Test(pool, a_torn_head_does_not_bring_back_a_deleted_file_that_an_old_osd_still_has)
{
	uint64_t file;

	create(3, 2);
	cr_assert_eq(commit(&(struct pool_change){ .file = rig.next_file++,
	                                           .head = rig.bytes,
	                                           .head_length = 16 },
	                    1),
	             0);
	wait_for(1);
	crash();
	spoil_first_segment(0, rig.bytes, 16);
	lose_catalog();
	rig.unplugged = 0x05;
	open_pool((struct pool_options){ .force = true });
	cr_assert_eq(commit(&(struct pool_change){ .file = 1, .deleted = true }, 1), 0);
	for (int round = 0; round < 2; round++) {
		close_pool();
		open_pool((struct pool_options){ 0 });
		wait_for(10);
	}
	close_pool();
	rig.unplugged = 0x04;
	open_pool((struct pool_options){ 0 });
	crash();
	rig.unplugged = 0;
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(pool_file_after(rig.pool, 0, &file), -ENOENT);
}

/* Invariants 6 and 8 */
Test(pool, the_first_osd_with_room_for_an_extra_page_has_them_all_after_an_unmount)
{
	create(2, 1);
	make_files(20, 1, 2);

	const struct pool_new_osd third = next_osd();

	cr_assert_eq(pool_add(rig.pool, &third, 1, &(struct pool_job_options){ 0 }, NULL), 0);
	cr_assert_eq(pool_job_cancel(rig.pool, POOL_JOB_REBALANCE, NULL), 0);
	crash();
	open_pool((struct pool_options){ 0 });
	close_pool();
	rig.unplugged = 0x03;
	open_pool((struct pool_options){ .mode = POOL_SALVAGE });
	expect_files(20);
}

Test(pool, old_objects_count_as_short_until_they_follow_new_copies_or_domains)
{
	create(4, 2);
	make_files(40, 1, 0);
	for (int32_t osd = 0; osd < 4; osd++)
		cr_assert_eq(pool_set(rig.pool, osd, "domain", osd < 3 ? "left" : "right", NULL),
		             0);
	cr_assert_eq(summarise().health, POOL_SHORT);
	cr_assert_eq(pool_job_start(rig.pool, POOL_JOB_HEAL, &(struct pool_job_options){ 0 }, NULL),
	             0);
	wait_for(10);
	cr_assert_eq(summarise().health, POOL_HEALTHY);
	cr_assert_eq(pool_set(rig.pool, 0, "domain", "auto", NULL), 0);
	cr_assert_eq(pool_set(rig.pool, POOL_ITSELF, "copies", "3", NULL), 0);
	close_pool();
	open_pool((struct pool_options){ 0 });
	cr_assert_eq(summarise().health, POOL_SHORT);
}

Test(pool, opening_a_minority_in_order_to_give_up_an_osd_does_not_make_it_writable)
{
	create(2, 2);
	make_files(1, 1, 0);
	close_pool();
	lose_catalog();
	rig.unplugged = 1;
	open_pool((struct pool_options){ .accept_loss = true });
	close_pool();

	const struct pool_options options = on_rig((struct pool_options){ 0 });

	cr_assert_eq(pool_open(&options, &rig.pool, NULL), -ENXIO);
}

Test(pool, a_drain_is_refused_if_a_file_needs_more_domains_than_would_be_left)
{
	create(3, 1);
	make_files(1, 1, 3);
	cr_assert_eq(pool_remove(rig.pool, 0, false, &(struct pool_job_options){ 0 }, NULL),
	             -ENOSPC);
}

Test(pool, a_scrub_ends_although_files_are_made_faster_than_it_checks_them)
{
	create(2, 2);
	make_files(4, 1, 0);
	cr_assert_eq(pool_job_start(rig.pool, POOL_JOB_SCRUB,
	                            &(struct pool_job_options){ .bytes_per_s = 8192 }, NULL),
	             0);
	for (int second = 0; second < 30; second++) {
		make_files(4, 1, 0);
		wait_for(1);
	}
	cr_assert_eq(pool_job_status(rig.pool, POOL_JOB_SCRUB).state, POOL_JOB_DONE);
}
