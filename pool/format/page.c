#include "pool/format/page.h"

#include "util/memory.h"

#include <assert.h>

enum {
	FANOUT_BITS = 6
};

static uint64_t leaf_limit(uint64_t number)
{
	return page_is_spill(number) ? POOL_MAX_SPILLS : POOL_MAX_BLOCKS / POOL_OBJECT_BLOCKS;
}

bool page_number_is_valid(uint64_t number)
{
	const uint32_t shift = FANOUT_BITS * page_level(number);

	/* Above level 0, what index 0 would cover hangs from the head instead. */
	return number < page_number(2 * PAGE_SPILL_RANK, 0) && (page_index(number) || !shift) &&
	       page_index(number) <= (leaf_limit(number) - 1) >> shift;
}

uint64_t page_parent(uint64_t number)
{
	assert(number != PAGE_HEAD);
	if (page_index(number) < PAGE_FANOUT)
		return PAGE_HEAD;
	return page_number(page_rank(number) + 1U, page_index(number) / PAGE_FANOUT);
}

struct pool_range page_blocks(uint64_t number)
{
	const uint64_t span = (uint64_t)POOL_OBJECT_BLOCKS << (FANOUT_BITS * page_level(number));

	return (struct pool_range){ page_index(number) * span, (page_index(number) + 1) * span };
}

struct page *page_new(struct page_key key)
{
	struct page *page = MEM_NEW(struct page, 1);

	page->key = key;
	return page;
}

struct page *page_new_lost(struct page_key key)
{
	struct page *page = page_new(key);

	if (page_level(key.number)) {
		page->refs = MEM_NEW(struct ref, PAGE_FANOUT);
		for (uint64_t i = 0; i < PAGE_FANOUT; i++) {
			const uint64_t child =
			        page_number(page_rank(key.number) - 1U,
			                    page_index(key.number) * PAGE_FANOUT + i);

			if (page_number_is_valid(child))
				page->refs[page->ref_count++] = (struct ref){ child, 0, true };
		}
	} else if (!page_is_spill(key.number)) {
		page->extents = MEM_NEW(struct extent, 1);
		page->extents[0].length = POOL_OBJECT_BLOCKS * POOL_BLOCK_BYTES;
		page->extent_count = page->extent_capacity = 1;
	}
	return page;
}

void page_free(struct page *page)
{
	if (!page)
		return;
	writer_free(&page->payload);
	free(page->refs);
	free(page->extents);
	free(page->holders);
	free(page);
}

void page_release(struct page **page)
{
	page_free(*page);
}

void page_take_contents(struct page *page, struct page *from)
{
	free(page->refs);
	free(page->extents);
	page->version = from->version;
	page->deleted = false;
	page->policy = from->policy;
	page->record_length = from->record_length;
	page->refs = g_steal_pointer(&from->refs);
	page->ref_count = from->ref_count;
	page->extents = g_steal_pointer(&from->extents);
	page->extent_count = from->extent_count;
	page->extent_capacity = from->extent_capacity;
}

static uint32_t ref_slot(const struct page *page, uint64_t number)
{
	uint32_t slot = 0;

	while (slot < page->ref_count && page->refs[slot].number < number)
		slot++;
	return slot;
}

struct ref *page_ref(const struct page *page, uint64_t number)
{
	const uint32_t slot = ref_slot(page, number);

	return slot < page->ref_count && page->refs[slot].number == number ? &page->refs[slot]
	                                                                   : NULL;
}

void page_set_ref(struct page *page, uint64_t number, uint64_t version)
{
	assert(page_parent(number) == page->key.number);

	const uint32_t slot = ref_slot(page, number);

	if (!page_ref(page, number)) {
		page->refs = mem_resize(page->refs, page->ref_count + 1, sizeof(struct ref));
		memmove(&page->refs[slot + 1], &page->refs[slot],
		        (page->ref_count++ - slot) * sizeof(struct ref));
	}
	page->refs[slot] = (struct ref){ .number = number, .version = version };
}

void page_drop_ref(struct page *page, uint64_t number)
{
	struct ref *ref = page_ref(page, number);

	if (ref)
		memmove(ref, ref + 1,
		        (size_t)(page->refs + --page->ref_count - ref) * sizeof(*ref));
}

struct holder *page_holder(const struct page *page, uint16_t osd)
{
	for (uint32_t i = 0; i < page->holder_count; i++)
		if (page->holders[i].osd == osd)
			return &page->holders[i];
	return NULL;
}

struct holder *page_add_holder(struct page *page, uint16_t osd)
{
	struct holder *holder = page_holder(page, osd);

	if (holder)
		return holder;
	page->holders = mem_resize(page->holders, page->holder_count + 1, sizeof(*holder));
	page->holders[page->holder_count] = (struct holder){ .osd = osd };
	page->spread = true;
	return &page->holders[page->holder_count++];
}

void page_drop_holder(struct page *page, struct holder *holder)
{
	assert(holder >= page->holders && holder < page->holders + page->holder_count);
	memmove(holder, holder + 1,
	        (size_t)(page->holders + --page->holder_count - holder) * sizeof(*holder));
}

void page_retire(const struct page *page, struct holder *holder)
{
	/* A tombstone can bring nothing back, so dead ones are not counted. */
	if (holder->current && page->key.number == PAGE_HEAD && !page->deleted)
		holder->dead_heads++;
	holder->current = false;
}

bool page_is_damaged(const struct page *page)
{
	for (uint32_t i = 0; i < page->ref_count; i++)
		if (page->refs[i].lost)
			return true;
	for (uint32_t i = 0; i < page->extent_count; i++)
		if (page->extents[i].damaged || !page->extents[i].place_count)
			return true;
	return false;
}

void page_costs(const struct page *page, page_cost_visitor *visit, void *context)
{
	for (uint32_t i = 0; i < page->holder_count; i++)
		if (page->holders[i].current)
			visit(context, (struct place){ page->holders[i].osd, page->holders[i].at },
			      segment_record_cost(RECORD_PAGE, page->record_length));
	for (uint32_t i = 0; i < page->extent_count; i++) {
		const struct extent *extent = &page->extents[i];
		const uint32_t cost = segment_record_cost(RECORD_DATA, extent->length);

		for (uint32_t j = 0; j < extent->place_count; j++)
			visit(context, extent->places[j], cost);
		if (extent->cached_tag)
			visit(context, extent->cached, cost);
	}
}

void page_retire_all(struct page *page)
{
	for (uint32_t i = 0; i < page->holder_count; i++)
		page_retire(page, &page->holders[i]);
}
