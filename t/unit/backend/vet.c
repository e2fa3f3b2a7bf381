#include "backend/vet.h"
#include "backend/label.h"
#include "t/unit/backend/media_rig.h"

#include <fcntl.h>

TestSuite(vet, .init = enter_scratch, .fini = leave_scratch);

static int vet_with(const struct vet_options *options, const char *first, const char *second)
{
	const char *const paths[] = { first, second };
	struct vet_report reports[2];
	struct error error;

	return vet_osds(paths, second ? 2 : 1, options, reports, &error);
}

static int vet(const char *first, const char *second)
{
	return vet_with(&(struct vet_options){ 0 }, first, second);
}

Test(vet, a_directory_must_be_empty_but_for_an_empty_lost_found)
{
	SH("mkdir d/lost+found && touch e/.hidden");
	cr_assert_eq(vet("d", "image"), 0);
	cr_assert_eq(vet("d", "e"), -ENOTEMPTY);
	SH("touch d/lost+found/file");
	cr_assert_eq(vet("d", NULL), -ENOTEMPTY);
	cr_assert_eq(vet("absent", NULL), -ENOENT);
	cr_assert_eq(vet("/dev/null", NULL), -ENOTBLK);
}

Test(vet, no_place_is_taken_twice_or_within_another)
{
	const char *const members[] = { "d" };
	const struct vet_options adding = { .members = members, .member_count = 1 };

	SH("ln -s d link && ln image twin && mkdir d/inner");
	cr_assert_eq(vet("d", "link"), -EINVAL);
	cr_assert_eq(vet("image", "twin"), -EINVAL);
	cr_assert_eq(vet("link/inner", "d"), -EINVAL);
	cr_assert_eq(vet_with(&adding, "d/inner", NULL), -EINVAL);
	cr_assert_eq(vet_with(&(struct vet_options){ .state_directory = "e/a/b" }, "e", NULL),
	             -EINVAL);
	SH("rmdir d/inner");
	cr_assert_eq(vet_with(&adding, "d", NULL), 0);
}

Test(vet, the_least_size_is_64_mib)
{
	SH("truncate -s 67108863 small && touch empty");
	cr_assert_eq(vet("small", NULL), -ENOSPC);
	cr_assert_eq(vet("empty", NULL), -ENOSPC);
}

Test(vet, force_does_not_override_a_label)
{
	const char *const paths[] = { "d", "image" };

	for (size_t i = 0; i < G_N_ELEMENTS(paths); i++) {
		struct medium *medium = open_at(paths[i], MEDIUM_WRITE);
		struct label label = { .format = FORMAT_VERSION,
			               .segment_bytes = SEGMENT,
			               .size_bytes = 64 * MIB };

		cr_assert_eq(vet(paths[i], NULL), -EBUSY);
		cr_assert_eq(label_write(medium, &label, "", 0), 0);
		cr_assert_eq(vet_with(&(struct vet_options){ .force = true }, paths[i], NULL),
		             -EEXIST);
		cr_assert_eq(label_erase(medium), 0);
		medium->ops->close(medium);
		cr_assert_eq(vet(paths[i], NULL), 0);
	}
}

Test(vet, foreign_signatures_need_force_and_are_erased_only_when_asked)
{
	const struct vet_options forced = { .force = true };
	const char *const path = "image";
	struct vet_report report;
	struct error error;

	SH("PATH=$PATH:/sbin mkswap -q image 2>/dev/null && cp image before");
	cr_assert_eq(vet(path, NULL), -EEXIST);
	cr_assert_eq(vet_osds(&path, 1, &forced, &report, &error), 0);
	cr_assert_str_eq(report.signature, "swap");
	SH("cmp image before");
	cr_assert_eq(vet_erase_signatures(path, NULL, &error), 0);
	cr_assert_eq(vet(path, NULL), 0);
}

Test(vet, a_loop_device_is_its_image_and_lies_on_the_same_disk)
{
	const char *loop = attach_loop("image");
	g_autofree char *disk = vet_physical_disk("d");

	cr_assert_eq(vet(loop, NULL), 0);
	cr_assert_eq(vet(loop, "image"), -EINVAL);
	cr_assert_eq(vet("image", NULL), -EBUSY);
	check_text(vet_physical_disk(loop), disk);
	cr_assert_geq(open(loop, O_RDONLY | O_EXCL | O_CLOEXEC), 0);
	cr_assert_eq(vet(loop, NULL), -EBUSY);
}
