/* The part of the catalog that is not about files: how far it has come, each OSD's segment table
 * and the tail of its log, and how far each job is. */
#pragma once

#include "pool/core/core.h"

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
/* Replaces a disk's table with the catalog's. ENOENT if the catalog does not track it. */
int disk_load_accounts(struct pool *pool, struct disk *disk);

/* Writes all that has changed, inside a transaction, as of the end of `epoch`. */
int checkpoint_save(struct pool *pool, uint64_t epoch, const struct totals *totals);
/* That transaction has been committed. */
void checkpoint_saved(struct pool *pool, uint64_t epoch);
/* Both, in a transaction of its own, between epochs. */
int checkpoint_commit(struct pool *pool);

/* Stops keeping a disk's accounts. Whatever the catalog says of it is ignored from now on. */
void disk_untrack(struct pool *pool, struct disk *disk);
