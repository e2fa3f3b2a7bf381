/* The file page's bytes, as docs/format-pages.md gives them. */
#include "mds/file_page.h"
#include "mds/acl.h"
#include "mds/mds.h"
#include "util/rng.h"

#include <criterion/criterion.h>
#include <dirent.h>

#define FILE_ID 7

/* The example in the document. */
static const uint8_t example[] = {
	0x01, 0x01, 0x01, 0x03, 0x08, 0x05, 'a',  '.',  't',  'x',  't',  0xa4, 0x83, 0x02,
	0xe8, 0x07, 0x64, 0x06, 0x01, 0x80, 0xc4, 0x9f, 0xd5, 0x0c, 0x05, 0x00, 0x05, 0x03,
	0x00, 0x03, 0x00, 0x07, 0x09, 0x06, 'u',  's',  'e',  'r',  '.',  'k',  0x01, 'v',
};

static bool decodes(const void *bytes, size_t length, uint64_t file)
{
	struct file_page page;
	struct file_page_links links;
	const bool valid = file_page_get_head(reader_of(bytes, length), file, &page, &links);

	if (valid)
		file_page_free(&page);
	return valid;
}

static void assert_round_trip(const void *bytes, size_t length)
{
	AUTO_WRITER struct writer out = { 0 };
	struct file_page page;
	struct file_page_links links;

	cr_assert(file_page_get_head(reader_of(bytes, length), FILE_ID, &page, &links));
	file_page_put_head(&out, &page, &links);
	cr_assert_eq(out.length, length);
	cr_assert_arr_eq(out.bytes, bytes, length);
	file_page_free(&page);
}

static struct file_page_links one_link(const char *name, size_t length)
{
	return (struct file_page_links){ .links = { { MDS_ROOT, 3, (const uint8_t *)name,
		                                      (uint32_t)length, DT_REG } },
		                         .count = 1 };
}

static void count_link(void *context, const struct pool_link *link)
{
	cr_assert(file_page_name_is_valid(link->name, link->name_length));
	++*(int *)context;
}

Test(file_page, the_documented_example_means_what_it_says)
{
	struct file_page page;
	struct file_page_links links;

	cr_assert(file_page_get_head(reader_of(example, sizeof(example)), FILE_ID, &page, &links));
	cr_assert(page.mode == (S_IFREG | 0644) && page.uid == 1000 && page.gid == 100);
	cr_assert(page.size == 6 && page.blocks == 1 && page.xattr_bytes == 9);
	cr_assert(page.ctime.tv_sec == 1700000000 && page.mtime.tv_nsec == 5);
	cr_assert(page.atime.tv_sec == 1699999998 && page.birth.tv_sec == 1699999998);
	cr_assert(links.count == 1 && links.links[0].parent == 1 && links.links[0].cookie == 3);
	file_page_free(&page);
	assert_round_trip(example, sizeof(example));
}

Test(file_page, attributes_of_later_versions_are_kept)
{
	AUTO_WRITER struct writer head = { 0 };

	put_bytes(&head, example, sizeof(example));
	put_bytes(&head, "\x0a\x02qs\x80\x01\x00", 7);
	assert_round_trip(head.bytes, head.length);
	put_bytes(&head, "\x0a\x00", 2);
	cr_assert_not(decodes(head.bytes, head.length, FILE_ID), "tags must rise");
}

Test(file_page, extreme_values_fit_the_bound)
{
	const struct file_page page = { .mode = S_IFREG | 07777,
		                        .uid = UINT32_MAX,
		                        .gid = UINT32_MAX,
		                        .flags = UINT32_MAX,
		                        .size = MDS_MAX_FILE_BYTES,
		                        .blocks = POOL_MAX_BLOCKS,
		                        .rdev = UINT64_MAX,
		                        .ctime = { INT64_MIN, 999999999 },
		                        .mtime = { INT64_MAX, 999999999 },
		                        .atime = { 0, 999999999 },
		                        .birth = { -1, 999999999 },
		                        .link_count = 1,
		                        .own_settings = UINT32_MAX,
		                        .qos_us = UINT32_MAX,
		                        .xattr_bytes = MDS_MAX_FILE_XATTR_BYTES };
	const struct file_page_links links = one_link("n", 1);
	AUTO_WRITER struct writer head = { 0 };

	file_page_put_head(&head, &page, &links);
	assert_round_trip(head.bytes, head.length);
	cr_assert_leq(head.length, file_page_head_bound(&page));
}

Test(file_page, a_name_that_could_leave_its_directory_is_no_name)
{
	static const struct {
		const char *bytes;
		size_t length;
	} names[] = {
		{ "", 0 }, { ".", 1 }, { "..", 2 }, { "../x", 4 }, { "/x", 2 }, { "a\0b", 3 }
	};
	const struct file_page page = { .mode = S_IFREG, .link_count = 1 };

	for (size_t i = 0; i < sizeof(names) / sizeof(names[0]); i++) {
		const struct file_page_links links = one_link(names[i].bytes, names[i].length);
		AUTO_WRITER struct writer head = { 0 };
		AUTO_WRITER struct writer spill = { 0 };
		int visited = 0;

		file_page_put_head(&head, &page, &links);
		file_page_put_links(&spill, &links);
		file_page_visit_links(FILE_ID, head.bytes, head.length, count_link, &visited);
		file_page_visit_links(FILE_ID, spill.bytes, spill.length, count_link, &visited);
		cr_assert(visited == 0 && !decodes(head.bytes, head.length, FILE_ID), "name %zu",
		          i);
	}
	cr_assert(file_page_name_is_valid("...", 3));
}

Test(file_page, the_root_has_no_name_and_no_file_is_its_own_parent)
{
	uint8_t head[sizeof(example)];

	cr_assert_not(decodes(example, sizeof(example), MDS_ROOT));
	memcpy(head, example, sizeof(head));
	head[2] = FILE_ID;
	cr_assert_not(decodes(head, sizeof(head), FILE_ID));
}

Test(file_page, whatever_decodes_encodes_to_something_that_does)
{
	struct rng rng = { .seed = 1 };
	int accepted = 0;

	for (int round = 0; round < 50000; round++) {
		AUTO_WRITER struct writer out = { 0 };
		uint8_t head[sizeof(example)];
		struct file_page page;
		struct file_page_links links;
		const size_t length =
		        sizeof(head) - (round % 4 ? 0 : rng_below(&rng, sizeof(head)));
		int visited = 0;

		memcpy(head, example, sizeof(head));
		head[rng_below(&rng, sizeof(head))] = (uint8_t)rng_next(&rng);
		file_page_visit_links(FILE_ID, head, length, count_link, &visited);
		if (!file_page_get_head(reader_of(head, length), FILE_ID, &page, &links))
			continue;
		accepted++;
		file_page_put_head(&out, &page, &links);
		file_page_free(&page);
		cr_assert(visited == 1 && decodes(out.bytes, out.length, FILE_ID));
	}
	cr_assert_gt(accepted, 1000);
}

Test(acl, only_a_well_formed_one_is_valid)
{
#define VERSION "\2\0\0\0"
#define ENTRY(tag, permissions) tag "\0" permissions "\0\0\0\0\0"
#define VALID(text) acl_is_valid(reader_of(text, sizeof(text) - 1))
#define OWNER ENTRY("\x01", "\6")
#define USER ENTRY("\x02", "\7")
#define GROUP ENTRY("\x04", "\4")
#define MASK ENTRY("\x10", "\5")
#define OTHER ENTRY("\x20", "\0")
	static const char full[] = VERSION OWNER USER USER GROUP MASK OTHER;

	cr_assert(VALID(VERSION OWNER GROUP OTHER) && VALID(full));
	cr_assert_eq(acl_mode(reader_of(full, sizeof(full) - 1)), 0650);
	cr_assert_not(VALID("\1\0\0\0" OWNER GROUP OTHER));
	cr_assert_not(VALID(VERSION OWNER GROUP));
	cr_assert_not(VALID(VERSION GROUP OWNER OTHER));
	cr_assert_not(VALID(VERSION OWNER OWNER GROUP OTHER));
	cr_assert_not(VALID(VERSION OWNER USER GROUP OTHER));
	cr_assert_not(VALID(VERSION OWNER GROUP OTHER "\0"));
	cr_assert_not(VALID(VERSION OWNER GROUP ENTRY("\x20", "\x08")));
	cr_assert_not(VALID(VERSION OWNER GROUP OTHER ENTRY("\x40", "\0")));
}
