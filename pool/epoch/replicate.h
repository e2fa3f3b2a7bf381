/* Writing a page to its holders, of which it has one more than its data (invariant 6). */
#pragma once

#include "pool/core/core.h"

/* How many holders a page should have at least, with the OSDs that there are. */
uint32_t replicate_width(const struct pool *pool, struct pool_policy policy);
/* Remembers it if these are too few for a page with this policy. */
void replicate_note_width(struct pool *pool, struct pool_policy policy);

/* Adds the holders that a touched page lacks, and writes it to those that the epoch should. ENOROOM
 * if a new version cannot get enough copies. */
int replicate_page(struct pool *pool, struct page *page, struct pool_policy policy);

/* Gives a holder a fresh record of a touched page. Without room for it, the old one stays. */
bool replicate_again(struct pool *pool, struct page *page, struct holder *holder);

/* Whether an OSD in service is owed the page. */
bool page_lags(const struct pool *pool, const struct page *page, struct pool_policy policy);
/* In how many domains the extent has a copy on an OSD that is in service and staying. */
uint32_t staying_domains(const struct pool *pool, const struct extent *extent);
/* Whether the object is whole on just the right number of OSDs, all of them staying. */
bool object_is_tidy(const struct pool *pool, const struct page *page, uint32_t copies);

/* The page's flags in the catalog. Schedules the work that they call for. */
uint32_t replicate_flags(struct pool *pool, const struct page *page, struct pool_policy policy);
