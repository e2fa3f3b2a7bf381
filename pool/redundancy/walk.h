/* Looking at every page of the catalog, without changing any. For whoever has the turn. */
#pragma once

#include "pool/core/core.h"
#include "pool/format/page.h"

/* `policy` is that of the page's file. */
typedef void walk_visitor(void *context, const struct page *page, struct pool_policy policy);

/* Visits the pages that have the flag, in order. Any failure is EUCLEAN. */
int walk_pages(struct pool *pool, enum catalog_flag flag, walk_visitor *visit, void *context);
