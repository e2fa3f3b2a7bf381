/* Pages and the configuration, in memory. */
#include "pool/format/config.h"
#include "pool/format/extent.h"

#include <criterion/criterion.h>

static struct page *object_of(uint32_t blocks, uint64_t version)
{
	struct page *page = page_new((struct page_key){ 9, PAGE_HEAD });

	page->version = version;
	extents_put(page, &(struct extent){ .length = blocks * PIECE_BYTES, .version = version });
	return page;
}

Test(page, every_page_hangs_from_the_head_and_lies_within_its_parent)
{
	static const uint64_t fragments[] = { 1, 63, 64, 4095, 4096, (UINT64_C(1) << 38) - 1 };

	for (size_t i = 0; i < G_N_ELEMENTS(fragments); i++) {
		for (uint64_t number = fragments[i]; number != PAGE_HEAD;
		     number = page_parent(number)) {
			cr_assert(page_number_is_valid(number));
			cr_assert_leq(page_blocks(number).first, fragments[i] * POOL_OBJECT_BLOCKS);
			cr_assert_gt(page_blocks(number).end, fragments[i] * POOL_OBJECT_BLOCKS);
		}
	}
	cr_assert_not(page_number_is_valid(UINT64_C(1) << 38));
	cr_assert_not(page_number_is_valid(page_number(1, 0)));
}

Test(page, a_record_of_an_older_version_places_only_blocks_still_at_that_version)
{
	AUTO_PAGE struct page *page = object_of(10, 5);

	extents_put(page, &(struct extent){ .first = 4, .length = 100, .version = 6 });
	extents_add_place(page, 0, 10, 5, (struct place){ 1, { 2, 128 } });
	cr_assert_eq(page->extent_count, 3);
	cr_assert_eq(page->extents[1].place_count, 0);
	cr_assert_eq(page->extents[2].first, 5);
	cr_assert_eq(page->extents[2].places[0].at.offset, 128 + 5 * PIECE_STRIDE);
	cr_assert(page_is_damaged(page));
}

Test(page, its_record_does_not_depend_on_where_the_copies_lie)
{
	AUTO_PAGE struct page *page = object_of(10, 5);
	AUTO_WRITER struct writer out = { 0 };

	extents_add_place(page, 0, 3, 5, (struct place){ 1, { 2, 128 } });
	extents_add_place(page, 3, 10, 5, (struct place){ 1, { 3, 128 } });
	page_set_ref(page, 1, 3);
	put_bytes(&page->payload, "ab", 2);
	page_put_record(page, &out);
	cr_assert_eq(out.length, 12);
	cr_assert_arr_eq(out.bytes, "\x00\x00\x01\x01\x02\x01\x00\x14\x00\x02\x61\x62", 12);
}

Test(page, a_reference_to_a_page_that_is_not_its_child_is_refused)
{
	const struct page_key head = { 9, PAGE_HEAD };
	AUTO_PAGE struct page *good = page_get_record(head, 5, reader_of("\0\0\x01\x3f\0\0\0", 7));

	cr_assert_not_null(good);
	cr_assert_null(page_get_record(head, 5, reader_of("\0\0\x01\x40\0\0\0", 7)));
}

Test(config, void_epochs_stay_void_when_old_terms_are_forgotten)
{
	struct config *config = config_new();

	for (uint64_t i = 1; i <= 10000; i++)
		config_add_term(config, 10 * i - 5, i == 3,
		                (struct term){ i, 10 * i, TERM_OPEN, false });
	cr_assert_leq(config->terms->len, 4096);
	cr_assert(config_accepts(config, 2, 25));
	cr_assert_not(config_accepts(config, 2, 26));
	cr_assert(config_accepts(config, 4, 42));
	cr_assert(config_accepts(config, 10000, 200000));
	cr_assert_not(config_accepts(config, 77777, 99991));
	config_free(config);
}

Test(config, epochs_voided_by_endless_retries_stay_void)
{
	struct config *config = config_new();

	for (uint64_t i = 1; i <= 20000; i++)
		config_add_term(config, 10 * i - (i < 10000 ? 10 : 5), i < 10000,
		                (struct term){ i, 10 * i, TERM_OPEN, false });
	for (uint64_t i = 1; i < 9999; i++)
		cr_assert_not(config_accepts(config, i, 10 * i + 1), "%lu", (unsigned long)i);
	for (uint64_t i = 9999; i < 20000; i++)
		cr_assert(config_accepts(config, i, 10 * i + 1), "%lu", (unsigned long)i);
	config_free(config);
}
