/* Writing a page to its holders. Those are the OSDs that have anything beneath it (invariant 7),
 * and enough others to make one more than its data has copies (invariant 6). */
#pragma once

#include "pool/epoch/transaction.h"

/* Remembers it if the pool has too few OSDs for all the copies of a page with this policy. */
void replicate_note_width(struct pool *pool, struct pool_policy policy);

/* Adds the holders that a touched page lacks, and writes it to those that the epoch should.
 * OUTCOME_NO_ROOM if a new version cannot get enough copies. */
int replicate_page(struct transaction *txn, struct page *page, struct pool_policy policy);

/* Gives a holder a fresh record of a touched page. Without room for it, the old one stays. */
bool replicate_again(struct transaction *txn, struct page *page, struct holder *holder);

/* The page's flags in the catalog. It also asks for the background work that they call for. */
uint32_t replicate_flags(struct pool *pool, const struct page *page, struct pool_policy policy);
