/* Which copy serves a program's read. IRIB picks one by weight. An extra copy, or one that would
 * answer much sooner, is taken instead, and a read that runs late is also asked of a second. */
#pragma once

#include "pool/redundancy/fetch.h"

/* Fills `into` as fetch_extent does, and gives the OSD that was asked first. */
int read_best_copy(struct pool *pool, const struct page *page, const struct extent *extent,
                   struct fetched *into, uint16_t *served_by);
