/* The local media, on real directories, images and loop devices. */
#include "backend/label.h"
#include "t/unit/backend/media_rig.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/mount.h>
#include <sys/stat.h>

TestSuite(media, .init = enter_scratch, .fini = leave_scratch);

static void mount_small_host(const char *size)
{
	if (unshare(CLONE_NEWNS) < 0)
		cr_skip_test("mounting a tmpfs needs root");
	cr_assert_eq(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL), 0);
	cr_assert_eq(mount("host", "d", "tmpfs", 0, size), 0);
}

Test(media, reads_follow_writes_in_a_directory_and_an_image)
{
	check_reads_follow_writes("d");
	check_reads_follow_writes("image");
}

Test(media, reads_follow_writes_on_a_device)
{
	check_reads_follow_writes(attach_loop("image"));
}

Test(media, small_flushes_never_zero_what_was_written_further_on)
{
	struct medium *medium = in_service("d");

	cr_assert_eq(put(medium, 0, 40, 'x'), 0);
	for (uint32_t block = 1; block < 30; block++)
		cr_assert(put(medium, 0, block, 1) == 0 && medium->ops->flush(medium) == 0);
	cr_assert_eq(get(medium, 0, 40, MEDIUM_DIRECT), 'x');
	medium->ops->close(medium);
}

static void check_one_writer(const char *path)
{
	struct medium *medium = open_at(path, MEDIUM_WRITE);

	cr_assert_eq(try_open(path, MEDIUM_WRITE), -EBUSY);
	cr_assert_eq(try_open(path, MEDIUM_READ), -EBUSY);
	cr_assert_eq(try_open(path, MEDIUM_INSPECT), 0);
	medium->ops->close(medium);
	medium = open_at(path, MEDIUM_READ);
	cr_assert_eq(try_open(path, MEDIUM_WRITE), -EBUSY);
	cr_assert_eq(try_open(path, MEDIUM_READ), 0);
	medium->ops->close(medium);
	cr_assert_eq(try_open(path, MEDIUM_WRITE), 0);
}

Test(media, there_is_one_writer_and_opening_writes_nothing)
{
	check_one_writer("d");
	check_one_writer("image");
	SH("rmdir d && test $(stat -c %b image) = 0");
}

Test(media, a_loop_device_and_its_image_have_one_writer_between_them)
{
	const char *loop = attach_loop("image");

	check_one_writer(loop);

	struct medium *medium = open_at(loop, MEDIUM_WRITE);

	cr_assert_eq(try_open("image", MEDIUM_WRITE), -EBUSY);
	medium->ops->close(medium);
}

Test(media, only_the_owner_can_read_a_directory_osd)
{
	umask(0);

	struct medium *medium = in_service("d");

	SH("test -z \"$(find d -mindepth 1 -perm /077)\"");
	medium->ops->close(medium);
}

Test(media, a_discarded_segment_is_gone_and_reads_as_zeros)
{
	struct medium *medium = in_service("d");
	uint32_t limit;

	cr_assert(medium->ops->claim(medium, 5000) == 0 && put(medium, 5000, 1, 7) == 0);
	cr_assert_eq(medium->ops->claim(medium, 5000), 0);
	cr_assert_eq(get(medium, 5000, 1, MEDIUM_CACHED), 7);
	cr_assert(medium->ops->segment_limit(medium, &limit) == 0 && limit == 5001);
	cr_assert_eq(discard(medium, 5000), 0);
	cr_assert_eq(get(medium, 5000, 1, MEDIUM_CACHED), 0);
	cr_assert(medium->ops->segment_limit(medium, &limit) == 0 && limit == 1);
	cr_assert_eq(medium->ops->flush(medium), 0);
	medium->ops->close(medium);
}

Test(media, discarding_both_labels_empties_a_directory)
{
	struct medium *medium = in_service("d");

	cr_assert_eq(discard(medium, MEDIUM_FRONT_LABEL), 0);
	cr_assert_eq(get(medium, 0, 0, MEDIUM_DIRECT), 1);
	cr_assert_eq(discard(medium, MEDIUM_BACK_LABEL), 0);
	cr_assert_eq(medium->ops->flush(medium), 0);
	medium->ops->close(medium);
	SH("rmdir d");
}

/* Invariant 9 */
Test(media, nothing_is_created_in_a_directory_that_was_emptied)
{
	struct medium *medium = in_service("d");

	SH("rm -r d/*");
	cr_assert_lt(medium->ops->claim(medium, 1), 0);
	cr_assert_lt(discard(medium, 0), 0);
	cr_assert_lt(get(medium, 0, 0, MEDIUM_DIRECT), 0);
	cr_assert_lt(medium->ops->flush(medium), 0);
	cr_assert_lt(put(medium, MEDIUM_FRONT_LABEL, 0, 1), 0);
	medium->ops->close(medium);
	SH("rmdir d");
}

Test(media, a_renamed_directory_is_followed_and_its_old_path_left_alone)
{
	struct medium *medium = in_service("d");

	SH("mv d moved && mkdir d");
	cr_assert(medium->ops->claim(medium, 1) == 0 && put(medium, 1, 0, 2) == 0);
	cr_assert_eq(medium->ops->flush(medium), 0);
	medium->ops->close(medium);
	SH("rmdir d && test -f moved/seg-00000/00000001");
}

/* Invariant 2 */
static void check_flush_notices(const char *path, const char *harm)
{
	struct medium *medium = in_service(path);

	cr_assert_eq(put(medium, 0, 1, 2), 0);
	SH(harm);
	cr_assert_lt(medium->ops->flush(medium), 0, "%s", harm);
	cr_assert_lt(medium->ops->flush(medium), 0, "%s, again", harm);
	medium->ops->close(medium);
}

Test(media, a_flush_fails_for_good_once_its_files_are_deleted_or_cut)
{
	check_flush_notices("d", "rm d/seg-00000/00000000");
	check_flush_notices("d", "truncate -s 0 d/seg-00000/00000000");
	check_flush_notices("d", "rm -r d");
	check_flush_notices("image", "truncate -s 0 image && truncate -s 64M image");
	check_flush_notices("image", "rm image && truncate -s 64M image");
	check_flush_notices("image", "truncate -s 63M image");
}

Test(media, a_flush_notices_that_a_loop_device_has_lost_its_backing_file)
{
	check_flush_notices(attach_loop("image"), "truncate -s 0 image");
}

Test(media, a_truncated_image_is_not_written_to)
{
	struct medium *medium = in_service("image");

	SH("truncate -s 0 image");
	cr_assert_lt(put(medium, 0, 1, 2), 0);
	cr_assert_eq(get(medium, 0, 0, MEDIUM_CACHED), -EIO);
	medium->ops->close(medium);
	SH("test ! -s image");
}

/* Invariant 12 */
Test(media, spares_outlast_a_full_host_and_come_back)
{
	mount_small_host("size=8m");

	struct medium *medium = in_service("d");
	struct medium_space space;

	SH("! cat /dev/zero >d/filler 2>/dev/null");
	cr_assert(medium->ops->space(medium, &space) == 0 && space.free_bytes == 0);
	cr_assert_eq(space.spare_segments, MEDIUM_MOST_SPARES);
	for (uint32_t segment = 1; segment <= MEDIUM_MOST_SPARES; segment++)
		cr_assert(medium->ops->claim(medium, segment) == 0 &&
		          put(medium, segment, 63, 3) == 0);
	cr_assert_eq(medium->ops->claim(medium, 99), -ENOSPC);
	cr_assert_eq(put(medium, MEDIUM_FRONT_LABEL, 200, 4), 0);
	cr_assert_eq(medium->ops->flush(medium), 0);
	cr_assert_eq(get(medium, 1, 63, MEDIUM_CACHED), 3);
	cr_assert_eq(discard(medium, 1), 0);
	cr_assert(medium->ops->space(medium, &space) == 0 && space.spare_segments == 1);
	cr_assert(medium->ops->claim(medium, 99) == 0 && get(medium, 99, 63, MEDIUM_DIRECT) == 0);
	medium->ops->close(medium);
}

/* Were the good copy rewritten first, a second power cut could leave none. */
Test(media, a_torn_label_is_the_first_to_be_rewritten)
{
	struct medium *medium = open_at("image", MEDIUM_WRITE);
	struct label label = { .format = FORMAT_VERSION, .segment_bytes = SEGMENT };
	AUTO_WRITER struct writer state = { 0 };

	for (uint32_t back = 0; back < 2; back++) {
		cr_assert_eq(label_write(medium, &label, "state", 5), 0);
		cr_assert_eq(put(medium, MEDIUM_FRONT_LABEL + back, 1, 'x'), 0);
		cr_assert(label_read(medium, &label, &state, NULL) == 0 && state.length == 5);
		cr_assert_eq(label.back_first, back);
	}
	medium->ops->close(medium);
}

struct race {
	struct medium *medium;
	atomic_bool over;
	atomic_int wrong;
};

static void *read_until_over(void *context)
{
	struct race *race = context;

	for (uint32_t i = 0; !race->over; i++) {
		const uint32_t segment = 1 + i * 7 % 100;
		const int got = get(race->medium, segment, 0, MEDIUM_CACHED);

		race->wrong += got != (int)segment && (segment <= 90 || got != 0);
	}
	return NULL;
}

Test(media, readers_share_few_descriptors_while_segments_come_and_go)
{
	struct race race = { .medium = in_service("d") };
	struct medium *medium = race.medium;
	pthread_t readers[3];

	for (uint32_t segment = 1; segment <= 90; segment++)
		cr_assert(!medium->ops->claim(medium, segment) &&
		          !put(medium, segment, 0, (int)segment));
	for (size_t i = 0; i < G_N_ELEMENTS(readers); i++)
		pthread_create(&readers[i], NULL, read_until_over, &race);
	for (uint32_t i = 0; i < 100; i++) {
		const uint32_t segment = 91 + i % 10;

		cr_assert(!discard(medium, segment) && !medium->ops->claim(medium, segment));
		cr_assert_eq(get(medium, segment, 0, MEDIUM_CACHED), 0);
		cr_assert_eq(put(medium, segment, 0, (int)segment), 0);
		cr_assert_eq(get(medium, segment, 0, MEDIUM_CACHED), segment);
	}
	race.over = true;
	for (size_t i = 0; i < G_N_ELEMENTS(readers); i++)
		pthread_join(readers[i], NULL);
	cr_assert_eq(race.wrong, 0);
	SH("test $(ls -l /proc/$PPID/fd | grep -c seg-) -le 68");
	medium->ops->close(medium);
}

Test(media, names_become_absolute_and_keep_their_links)
{
	g_autofree char *here = g_get_current_dir();
	g_autofree char *link = g_strconcat(here, "/link", NULL);
	g_autofree char *beside = g_strconcat(here, "/d/x", NULL);
	g_autofree char *uri = g_strconcat("nbd+unix:///a?socket=", here, "/s", NULL);

	SH("mkdir d/deep && ln -s d/deep link");
	check_text(media_absolute(".//link/"), link);
	check_text(media_absolute("link/../x"), beside);
	check_text(media_absolute("//"), "/");
	check_text(media_absolute("NBD+unix:///a?socket=s"), uri);
	check_text(media_absolute("RADOS:tank/a/"), "rados:tank/a");
	cr_assert(media_same("link", "d/deep/") && !media_same("d", "e"));
	cr_assert(media_same("nbd://Localhost/a", "nbd://localhost:10809/a"));
	cr_assert(!media_same("nbd://localhost/a", "nbd://localhost/b"));
	cr_assert(!media_is_remote("disk:1") && !media_is_remote("./rados:a/b"));
}

Test(media, a_name_with_a_secret_is_refused_without_showing_it)
{
	const char *const names[] = { "nbd+unix://me:hunter2@/?socket=/none",
		                      "nbd+unix://me:hunter2/@x@/?socket=/none",
		                      "nbd+unix://me:hunter2?@/?socket=/none",
		                      "nbd+unix:///?socket=/none&key=hunter2",
		                      "other://me:hunter2@localhost/" };
	struct medium *medium;
	struct error error;

	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		cr_assert_eq(media_open(NULL, names[i], MEDIUM_READ, &medium, &error), -EINVAL);
		cr_assert(!strstr(error.text, "hunter2") && strstr(error.text, "***"), "%s",
		          error.text);
	}
}
