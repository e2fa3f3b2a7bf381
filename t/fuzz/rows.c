/* Changes to a catalog. They go through its own calls, so that its checksums stay right. */
#include "t/fuzz/fuzz.h"

#include "catalog/catalog.h"

#include <glib.h>

/* Adds a byte, changes one, or cuts some off. */
static void change_bytes(struct writer *bytes, struct reader *input)
{
	const size_t at = get_u8(input) % (bytes->length + 1);
	const uint8_t mask = get_u8(input);

	if (at == bytes->length)
		put_u8(bytes, mask);
	else if (mask)
		bytes->bytes[at] ^= mask;
	else
		bytes->length = at;
}

static void change_mark(struct catalog *catalog, struct reader *input)
{
	AUTO_WRITER struct writer mark = { 0 };

	g_assert_cmpint(catalog_get_mark(catalog, &mark), ==, 0);
	change_bytes(&mark, input);
	(void)catalog_put_mark(catalog, &mark);
}

static void change_page(struct catalog *catalog, struct reader *input)
{
	AUTO_WRITER struct writer row = { 0 };
	struct page_key key = { 0 };
	struct reader old = { 0 };

	for (int skip = get_u8(input) % 16; skip >= 0; skip--)
		if (catalog_next_page(catalog, CATALOG_ANY, &key, &old) < 0)
			return;
	put_bytes(&row, old.bytes, old.left);
	change_bytes(&row, input);
	if (row.length)
		(void)catalog_put_page(catalog, key, get_u8(input) % (2 * CATALOG_CACHED), &row);
	else
		(void)catalog_drop_page(catalog, key);
}

static void change_osd(struct catalog *catalog, struct reader *input)
{
	struct catalog_osd osd = { .number = get_u8(input) % 4 };

	(void)catalog_get_osd(catalog, osd.number, &osd);
	osd.tail_segment ^= (uint32_t)get_varint(input);
	osd.tail_generation ^= get_varint(input);
	osd.counted_epoch ^= get_varint(input);
	osd.used_segments ^= (uint32_t)get_varint(input);
	(void)catalog_put_osd(catalog, &osd);
}

static void keep_segment(void *kept, const struct catalog_segment *segment)
{
	*(struct catalog_segment *)kept = *segment;
}

static void change_segment(struct catalog *catalog, struct reader *input)
{
	const uint16_t osd = get_u8(input) % 4;
	struct catalog_segment segment = { 0 };

	(void)catalog_segments(catalog, osd, keep_segment, &segment);
	segment.number ^= (uint32_t)get_varint(input);
	segment.generation ^= get_varint(input);
	segment.live_bytes ^= (uint32_t)get_varint(input);
	segment.written_bytes ^= (uint32_t)get_varint(input);
	(void)catalog_put_segment(catalog, osd, &segment);
}

static void add_name(struct catalog *catalog, struct reader *input)
{
	struct catalog_name name = { .parent = get_u8(input) % 16 };

	name.cookie = get_varint(input);
	name.type = get_u8(input);
	name.page.file = get_varint(input);
	name.page.number = get_varint(input);

	const struct reader text = get_blob(input);

	name.name = text.bytes;
	name.name_length = (uint32_t)text.left;
	if (!input->failed)
		(void)catalog_put_name(catalog, &name);
}

void change_catalog(const char *directory, struct reader input)
{
	static void (*const CHANGES[])(struct catalog *, struct reader *) = {
		change_mark, change_page, change_osd, change_segment, add_name,
	};
	struct catalog *catalog;

	g_assert_true(catalog_open(directory, &catalog) == 0 && catalog_begin(catalog) == 0);
	while (input.left && !input.failed)
		CHANGES[get_u8(&input) % G_N_ELEMENTS(CHANGES)](catalog, &input);
	g_assert_cmpint(catalog_commit(catalog), ==, 0);
	catalog_close(catalog);
}
