/* The catalog's index of names, which lookups and listings use. It follows from the links in the
 * pages' payloads and from nothing else, so a rebuild makes it by the same calls as a commit. */
#pragma once

#include "pool/epoch/transaction.h"

/* Indexes the links of `payload` in place of those that the page has now. */
int names_update(struct pool *pool, struct page *page, struct reader payload);
/* Notes, for edit_spread, that the directories of the page's links need its holders. */
void names_spread(struct transaction *txn, const struct page *page);
