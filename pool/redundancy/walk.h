/* Reading pages from the catalog, one or all, without changing any. What a row says of an OSD that
 * the catalog no longer tracks is left out, so every OSD in a loaded page is one of the pool's.
 * Errors are the catalog's. */
#pragma once

#include "pool/core/core.h"
#include "pool/format/page.h"

/* How far a walk over the pages has come. All zeros before it begins, and after its end. */
struct page_cursor {
	struct page_key key; /* the last page visited */
	uint64_t end_file;   /* files made during a walk are not chased */
};

static inline bool cursor_has_begun(const struct page_cursor *cursor)
{
	return cursor->key.file != 0;
}

int page_load(const struct pool *pool, struct catalog *catalog, struct page_key key,
              struct page **page);
/* Moves `cursor` to the next page that has the flag, and loads that. ENOENT at the end. Pages come
 * in the order of their keys, so a file's head is the first of its pages. */
int page_load_next(const struct pool *pool, struct catalog *catalog, enum catalog_flag flag,
                   struct page_key *cursor, struct page **page);

/* `policy` is that of the page's file. */
typedef void walk_visitor(void *context, const struct page *page, struct pool_policy policy);

/* Visits the pages that have the flag, for the holder of the writer's lock. Any failure is
 * OUTCOME_CATALOG_DAMAGED.
 */
int walk_pages(struct pool *pool, enum catalog_flag flag, walk_visitor *visit, void *context);
