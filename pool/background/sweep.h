/* Walking over the catalog's pages and editing them, a bounded stretch in each epoch. */
#pragma once

#include "pool/epoch/repair.h"

struct sweep;
typedef void sweep_visitor(struct sweep *sweep, struct edit *edit, struct page *page);

struct sweep {
	enum catalog_flag flag;
	sweep_visitor *visit;
	void *context;
	enum osd_reserve reserve;
	uint64_t budget_bytes; /* of reading or writing; 0 is the default */

	struct position at;
	/* Of this stretch. */
	bool ended;
	uint64_t walked_bytes;
	uint64_t io_bytes;
	struct repair_counts counts;
};

/* Cleans enough to make room, and visits the next stretch. */
int sweep_run(struct pool *pool, struct sweep *sweep);

/* Visits each of these pages, which are in order, inside the current epoch. Some may be gone. */
int sweep_keys(struct transaction *txn, const GArray *keys, struct sweep *sweep);
/* Visits the next stretch inside the current epoch. */
int sweep_stretch(struct transaction *txn, struct sweep *sweep);

void sort_keys(GArray *keys);
/* Logs and reports blocks that were newly found to have no good copy. */
void sweep_report(const struct pool *pool, const struct repair_counts *counts);
