/* The catalog's index of names is a function of the pages' payloads, and of nothing else. */
#pragma once

#include "pool/epoch/transaction.h"

/* Indexes the links of `payload` in place of those that the page has now. */
int names_update(struct pool *pool, struct page *page, struct reader payload);
/* Notes, for edit_spread, that the directories of the page's links need its holders. */
void names_spread(struct transaction *txn, const struct page *page);
