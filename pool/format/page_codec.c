/* The two encodings of a page. The record's is in docs/format.md; a row adds locations to it. */
#include "pool/format/extent.h"
#include "util/memory.h"

/* A head can name 63 pages on each level of the fragment map, and 64 on each of the spills'. */
#define MAX_REFS UINT32_C(1024)

enum form {
	FORM_RECORD,
	FORM_ROW,
};

/* Where the copies lie does not show in a record, so there a run of one version is one extent. */
static uint32_t next_run(const struct page *page, enum form form, uint32_t index, uint32_t *length)
{
	const struct extent *first = &page->extents[index];

	*length = first->length;
	for (index++; form == FORM_RECORD && index < page->extent_count; index++) {
		const struct extent *next = &page->extents[index];

		if (next->version != first->version || *length % PIECE_BYTES ||
		    next->first != first->first + *length / PIECE_BYTES)
			break;
		*length += next->length;
	}
	return index;
}

static void put_address(struct writer *out, uint16_t osd, struct osd_address at)
{
	put_varint(out, osd);
	put_varint(out, at.segment);
	put_varint(out, at.offset);
}

static void get_address(struct reader *in, uint16_t *osd, struct osd_address *at)
{
	*osd = (uint16_t)get_bounded(in, UINT16_MAX);
	at->segment = get_bounded(in, UINT32_MAX);
	at->offset = get_bounded(in, MAX_SEGMENT_BYTES);
}

static void put_extents(const struct page *page, enum form form, struct writer *out)
{
	uint32_t count = 0;
	uint32_t end = 0;
	uint32_t length;

	for (uint32_t i = 0; i < page->extent_count; i = next_run(page, form, i, &length))
		count++;
	put_varint(out, count);
	for (uint32_t i = 0; i < page->extent_count;) {
		const struct extent *extent = &page->extents[i];

		i = next_run(page, form, i, &length);
		put_varint(out, extent->first - end);
		put_varint(out, length % PIECE_BYTES ? length << 1 | 1 : length / PIECE_BYTES << 1);
		put_varint(out, page->version - extent->version);
		end = extent->first + pieces_in(length);
		if (form == FORM_RECORD)
			continue;
		put_varint(out, (uint32_t)(extent->place_count << 3 | extent->cached_tag << 1 |
		                           extent->damaged));
		if (extent->cached_tag)
			put_address(out, extent->cached.osd, extent->cached.at);
		for (uint32_t j = 0; j < extent->place_count; j++)
			put_address(out, extent->places[j].osd, extent->places[j].at);
	}
}

static uint64_t get_version(struct reader *in, const struct page *page)
{
	const uint64_t age = get_varint(in);

	return reader_require(in, age <= page->version) ? page->version - age : 0;
}

static void get_extents(struct page *page, enum form form, struct reader *in)
{
	const uint32_t count = get_count(in, page_rank(page->key.number) ? 0 : POOL_OBJECT_BLOCKS);
	uint32_t end = 0;

	page->extents = count ? mem_resize(NULL, count, sizeof(struct extent)) : NULL;
	page->extent_capacity = count;
	for (; page->extent_count < count && !in->failed; page->extent_count++) {
		struct extent *extent = &page->extents[page->extent_count];
		const uint32_t first = end + get_bounded(in, POOL_OBJECT_BLOCKS);
		const uint32_t size = get_bounded(in, 2 * POOL_OBJECT_BLOCKS * PIECE_BYTES);
		const uint64_t length = size & 1 ? size >> 1 : (uint64_t)(size >> 1) * PIECE_BYTES;

		extent->first = (uint16_t)first;
		extent->length = (uint32_t)length;
		extent->version = get_version(in, page);
		reader_require(in, length && (uint64_t)first * PIECE_BYTES + length <=
		                                     (uint64_t)POOL_OBJECT_BLOCKS * PIECE_BYTES);
		end = extent_end(extent);

		const uint32_t places = form == FORM_ROW ? get_bounded(in, MAX_PLACES << 3 | 7) : 0;

		extent->damaged = places & 1;
		extent->cached_tag = places >> 1 & 3;
		extent->place_count = (uint8_t)(places >> 3);
		extent->cached = (struct place){ 0 };
		if (extent->cached_tag)
			get_address(in, &extent->cached.osd, &extent->cached.at);
		for (uint32_t j = 0; j < extent->place_count; j++)
			get_address(in, &extent->places[j].osd, &extent->places[j].at);
	}
}

static void put_body(const struct page *page, enum form form, struct writer *out)
{
	uint64_t previous = 0;

	put_u8(out, page->policy.copies);
	put_u8(out, (uint8_t)page->policy.layout);
	put_varint(out, page->ref_count);
	for (uint32_t i = 0; i < page->ref_count; i++) {
		put_varint(out, page->refs[i].number - previous);
		put_varint(out, page->version - page->refs[i].version);
		if (form == FORM_ROW)
			put_u8(out, page->refs[i].lost);
		previous = page->refs[i].number;
	}
	put_extents(page, form, out);
	put_blob(out, page->payload.bytes, page->payload.length);
}

static void get_body(struct page *page, enum form form, struct reader *in)
{
	uint64_t previous = 0;

	page->policy.copies = get_u8(in);
	page->policy.layout = (enum pool_layout)get_u8(in);
	reader_require(in, page->policy.copies <= POOL_MAX_COPIES &&
	                           page->policy.layout <= POOL_LAYOUT_STRIPE);
	page->ref_count = get_count(in, MAX_REFS);
	page->refs = page->ref_count ? MEM_NEW(struct ref, page->ref_count) : NULL;
	for (uint32_t i = 0; i < page->ref_count; i++) {
		struct ref *ref = &page->refs[i];

		ref->number = previous + get_varint(in);
		ref->version = get_version(in, page);
		ref->lost = form == FORM_RECORD || get_u8(in);
		reader_require(in, ref->number > previous && page_number_is_valid(ref->number) &&
		                           page_parent(ref->number) == page->key.number);
		previous = ref->number;
	}
	get_extents(page, form, in);

	const struct reader payload = get_blob(in);

	if (reader_require(in, payload.left <= POOL_MAX_PAYLOAD_BYTES))
		put_bytes(&page->payload, payload.bytes, payload.left);
}

static struct page *accept(struct page *page, const struct reader *in)
{
	if (!in->failed && !in->left)
		return page;
	page_free(page);
	return NULL;
}

void page_put_record(const struct page *page, struct writer *out)
{
	if (!page->deleted)
		put_body(page, FORM_RECORD, out);
}

struct page *page_get_record(struct page_key key, uint64_t version, struct reader in)
{
	struct page *page = page_new(key);

	page->version = version;
	page->record_length = (uint32_t)in.left;
	get_body(page, FORM_RECORD, &in);
	return accept(page, &in);
}

void page_put_row(const struct page *page, struct writer *out)
{
	put_varint(out, page->version);
	put_varint(out, page->record_length << 1 | page->deleted);
	put_varint(out, page->holder_count);
	for (uint32_t i = 0; i < page->holder_count; i++) {
		const struct holder *holder = &page->holders[i];

		put_address(out, holder->osd,
		            holder->current ? holder->at : (struct osd_address){ 0 });
		put_varint(out, holder->dead_heads);
	}
	put_body(page, FORM_ROW, out);
}

struct page *page_get_row(struct page_key key, struct reader in)
{
	struct page *page = page_new(key);

	page->stored = true;
	page->version = get_varint(&in);

	const uint32_t size = get_bounded(&in, 2 * RECORD_MAX_PAGE_BYTES + 1);

	page->record_length = size >> 1;
	page->deleted = size & 1;
	page->holder_count = get_count(&in, UINT16_MAX);
	page->holders = MEM_NEW(struct holder, page->holder_count);
	for (uint32_t i = 0; i < page->holder_count; i++) {
		struct holder *holder = &page->holders[i];

		get_address(&in, &holder->osd, &holder->at);
		holder->current = holder->at.offset != 0;
		holder->dead_heads = get_bounded(&in, UINT32_MAX);
	}
	get_body(page, FORM_ROW, &in);
	return accept(page, &in);
}
