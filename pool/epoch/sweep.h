/* A sweep: visiting many pages inside one transaction, with an edit open on each one's file. It
 * goes by a list of keys, or by a cursor over the catalog. */
#pragma once

#include "pool/epoch/repair.h"
#include "pool/redundancy/walk.h"

struct sweep;
typedef void sweep_visitor(struct sweep *sweep, struct edit *edit, struct page *page);

struct sweep {
	sweep_visitor *visit;
	void *context;
	/* For a sweep by cursor. */
	enum catalog_flag flag;
	uint64_t budget_bytes; /* of reading or writing */

	/* Results. */
	bool ended;            /* the cursor has passed the last page */
	uint64_t walked_bytes; /* that the pages visited keep alive */
	uint64_t io_bytes;
	struct repair_counts counts;
};

/* Visits the pages that follow the cursor, until the budget or the transaction's time is spent. */
int sweep_stretch(struct transaction *txn, struct page_cursor *cursor, struct sweep *sweep);
/* Visits each of these pages. Some may be gone. Those of one file should be together. */
int sweep_keys(struct transaction *txn, const GArray *keys, struct sweep *sweep);
/* The same in a transaction of its own, for which `txn` has the plan. */
int sweep_keys_and_commit(struct pool *pool, struct transaction *txn, const GArray *keys,
                          struct sweep *sweep);

/* Sorts an array of struct page_key, and drops repeats. */
void sort_keys(GArray *keys);
/* Tells the owner if the sweep has found blocks with no good copy left. */
void sweep_report_damage(const struct pool *pool, const struct sweep *sweep);
