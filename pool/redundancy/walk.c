#include "pool/redundancy/walk.h"

#include "pool/format/extent.h"
#include "pool/members/members.h"

static bool is_tracked(const struct pool *pool, uint16_t osd)
{
	const struct disk *disk = pool_disk(pool, osd);

	return disk && disk->tracked;
}

static int page_from_row(const struct pool *pool, struct page_key key, struct reader row,
                         struct page **loaded)
{
	struct page *page = page_get_row(key, row);

	*loaded = page;
	if (!page)
		return -EUCLEAN;
	for (uint32_t i = page->holder_count; i-- > 0;)
		if (!is_tracked(pool, page->holders[i].osd))
			page_drop_holder(page, &page->holders[i]);
	for (uint32_t i = 0; i < page->extent_count; i++) {
		struct extent *extent = &page->extents[i];

		for (uint32_t j = extent->place_count; j-- > 0;)
			if (!is_tracked(pool, extent->places[j].osd))
				extent_drop_place(extent, j);
		if (extent->cached_tag && !is_tracked(pool, extent->cached.osd))
			extent->cached_tag = 0;
	}
	return 0;
}

int page_load(const struct pool *pool, struct catalog *catalog, struct page_key key,
              struct page **page)
{
	struct reader row;

	TRY(catalog_get_page(catalog, key, &row));
	return page_from_row(pool, key, row, page);
}

int page_load_next(const struct pool *pool, struct catalog *catalog, enum catalog_flag flag,
                   struct page_key *cursor, struct page **page)
{
	struct reader row;

	TRY(catalog_next_page(catalog, flag, cursor, &row));
	return page_from_row(pool, *cursor, row, page);
}

int walk_pages(struct pool *pool, enum catalog_flag flag, walk_visitor *visit, void *context)
{
	struct catalog *catalog = pool->catalogs->writer;
	struct pool_policy policy = { 0 };
	struct page_key key = { 0 };

	assert(writer_lock_is_held(pool));
	for (uint64_t file = 0;; file = key.file) {
		AUTO_PAGE struct page *page = NULL;
		AUTO_PAGE struct page *head = NULL;
		int result = page_load_next(pool, catalog, flag, &key, &page);

		if (result == -ENOENT)
			return 0;
		if (result == 0 && key.file != file && key.number != PAGE_HEAD)
			result = page_load(pool, catalog, (struct page_key){ key.file, PAGE_HEAD },
			                   &head);
		if (result < 0)
			return OUTCOME_CATALOG_DAMAGED;
		if (key.file != file)
			policy = (head ? head : page)->policy;
		visit(context, page, policy);
	}
}
