#include "pool/redundancy/walk.h"

#include "pool/epoch/edit.h"

int walk_pages(struct pool *pool, enum catalog_flag flag, walk_visitor *visit, void *context)
{
	struct pool_policy policy = { 0 };
	struct page_key key = { 0 };
	uint64_t file = 0;
	struct reader row;
	int result;

	while ((result = catalog_next_page(pool->catalogs->writer, flag, &key, &row)) == 0) {
		const struct page_key head_key = { key.file, PAGE_HEAD };
		AUTO_PAGE struct page *page = NULL;
		AUTO_PAGE struct page *head = NULL;

		TRY(page_from_row(pool, key, row, &page));
		if (key.file != file) {
			if (key.number != PAGE_HEAD &&
			    page_load(pool, pool->catalogs->writer, head_key, &head) < 0)
				return -EUCLEAN;
			policy = (head ? head : page)->policy;
			file = key.file;
		}
		visit(context, page, policy);
	}
	return result == -ENOENT ? 0 : -EUCLEAN;
}
