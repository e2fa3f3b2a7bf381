#include "backend/preflight.h"
#include "backend/label.h"
#include "t/unit/backend/media_rig.h"

#include <fcntl.h>

TestSuite(preflight, .init = enter_scratch, .fini = leave_scratch);

static int preflight_with(const struct preflight_options *options, const char *first,
                          const char *second)
{
	const char *const paths[] = { first, second };
	struct preflight_report reports[2];
	struct error error;

	return preflight_check(paths, second ? 2 : 1, options, reports, &error);
}

static int preflight(const char *first, const char *second)
{
	return preflight_with(&(struct preflight_options){ 0 }, first, second);
}

Test(preflight, a_directory_must_be_empty_but_for_an_empty_lost_found)
{
	SH("mkdir d/lost+found && touch e/.hidden");
	cr_assert_eq(preflight("d", "image"), 0);
	cr_assert_eq(preflight("d", "e"), -ENOTEMPTY);
	SH("touch d/lost+found/file");
	cr_assert_eq(preflight("d", NULL), -ENOTEMPTY);
	cr_assert_eq(preflight("absent", NULL), -ENOENT);
	cr_assert_eq(preflight("/dev/null", NULL), -ENOTBLK);
}

Test(preflight, no_place_is_taken_twice_or_within_another)
{
	const char *const members[] = { "d" };
	const struct preflight_options adding = { .members = members, .member_count = 1 };

	SH("ln -s d link && ln image twin && mkdir d/inner");
	cr_assert_eq(preflight("d", "link"), -EINVAL);
	cr_assert_eq(preflight("image", "twin"), -EINVAL);
	cr_assert_eq(preflight("link/inner", "d"), -EINVAL);
	cr_assert_eq(preflight_with(&adding, "d/inner", NULL), -EINVAL);
	cr_assert_eq(preflight_with(&(struct preflight_options){ .state_directory = "e/a/b" }, "e",
	                            NULL),
	             -EINVAL);
	SH("rmdir d/inner");
	cr_assert_eq(preflight_with(&adding, "d", NULL), 0);
}

Test(preflight, the_least_size_is_64_mib)
{
	SH("truncate -s 67108863 small && touch empty");
	cr_assert_eq(preflight("small", NULL), -ENOSPC);
	cr_assert_eq(preflight("empty", NULL), -ENOSPC);
}

Test(preflight, force_does_not_override_a_label)
{
	const char *const paths[] = { "d", "image" };

	for (size_t i = 0; i < G_N_ELEMENTS(paths); i++) {
		struct medium *medium = open_at(paths[i], MEDIUM_WRITE);
		struct label label = { .format = FORMAT_VERSION,
			               .segment_bytes = SEGMENT,
			               .size_bytes = 64 * MIB };

		cr_assert_eq(preflight(paths[i], NULL), -EBUSY);
		cr_assert_eq(label_write(medium, &label, "", 0), 0);
		cr_assert_eq(preflight_with(&(struct preflight_options){ .force = true }, paths[i],
		                            NULL),
		             -EEXIST);
		cr_assert_eq(label_erase(medium), 0);
		medium->ops->close(medium);
		cr_assert_eq(preflight(paths[i], NULL), 0);
	}
}

Test(preflight, foreign_signatures_need_force_and_are_erased_only_when_asked)
{
	const struct preflight_options forced = { .force = true };
	const char *const path = "image";
	struct preflight_report report;
	struct error error;

	SH("PATH=$PATH:/sbin mkswap -q image 2>/dev/null && cp image before");
	cr_assert_eq(preflight(path, NULL), -EEXIST);
	cr_assert_eq(preflight_check(&path, 1, &forced, &report, &error), 0);
	cr_assert_str_eq(report.signature, "swap");
	SH("cmp image before");
	cr_assert_eq(preflight_erase_signatures(path, NULL, &error), 0);
	cr_assert_eq(preflight(path, NULL), 0);
}

Test(preflight, a_loop_device_is_its_image_and_lies_on_the_same_disk)
{
	const char *loop = attach_loop("image");
	g_autofree char *disk = preflight_physical_disk("d");

	cr_assert_eq(preflight(loop, NULL), 0);
	cr_assert_eq(preflight(loop, "image"), -EINVAL);
	cr_assert_eq(preflight("image", NULL), -EBUSY);
	check_text(preflight_physical_disk(loop), disk);
	cr_assert_geq(open(loop, O_RDONLY | O_EXCL | O_CLOEXEC), 0);
	cr_assert_eq(preflight(loop, NULL), -EBUSY);
}
