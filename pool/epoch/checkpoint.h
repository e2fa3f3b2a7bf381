/* The part of the catalog that is not about files: how far it has come, each OSD's segment table
 * and the tail of its log, and how far each job is. */
#pragma once

#include "pool/core/core.h"

/* What the checkpoint keeps for the layers above. */
struct checkpoint {
	/* The fewest writable OSDs that the pool had while it saved a page that wanted more
	 * holders. Such a page has no flag, since nothing can be done for it yet. Once there are
	 * more, a walk over all pages finds it (invariant 6). */
	uint32_t fewest_writable;
};

struct checkpoint_mark {
	struct uuid pool;
	uint64_t term;
	uint64_t epoch;
	struct totals totals;
	uint64_t unknown_files;
	struct {
		uint64_t started_epoch;
		struct page_key cursor;
		uint32_t phase;
		uint64_t walked_bytes;
		uint64_t left_pages;
	} jobs[POOL_JOB_KINDS];
	uint32_t fewest_writable;
};

int checkpoint_read_mark(struct catalog *catalog, struct checkpoint_mark *mark);

/* Writes all that has changed, inside a transaction, as of the end of `epoch`. */
int checkpoint_save(struct pool *pool, uint64_t epoch, const struct totals *totals);
/* That transaction has been committed. */
void checkpoint_saved(struct pool *pool, uint64_t epoch);
/* Both, in a transaction of its own, between epochs. */
int checkpoint_commit(struct pool *pool);
