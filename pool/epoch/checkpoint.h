/* The checkpoint: the part of the catalog that is not about files. It says which epoch the catalog
 * has reached, where each OSD's log ended then, how full each segment was, and how far each job had
 * come. It is saved with every commit, so recovery needs to read only the log that follows it. */
#pragma once

#include "pool/redundancy/walk.h"

/* How far a job has come. Doing a stretch twice is harmless, so this may lag (invariant 11). */
struct job_progress {
	uint64_t started_epoch; /* as in struct config_job; if they differ, this is of an older run
	                         */
	struct page_cursor at;
	uint64_t walked_bytes;
	uint64_t left_pages;  /* that this walk could not put right */
	uint32_t heal_level;  /* a heal's walk takes objects with up to this many spare copies */
	uint32_t drain_walks; /* that a drain has finished */
	uint32_t stage;       /* of a rebalance or a scrub, which have two each */
};

/* What the checkpoint keeps for the layers above. */
struct checkpoint {
	struct job_progress jobs[POOL_JOB_KINDS];
	/* The fewest writable OSDs that the pool had while it saved a page that wanted more
	 * holders. Such a page has no flag, since nothing can be done for it yet. Once there are
	 * more, a walk over all pages finds it (invariant 6). */
	uint32_t fewest_writable;
};

/* The catalog's mark, decoded. */
struct checkpoint_mark {
	struct uuid pool;
	uint64_t term;
	uint64_t epoch;
	struct totals totals;
	uint64_t unknown_files;
	struct checkpoint kept;
};

int checkpoint_read_mark(struct catalog *catalog, struct checkpoint_mark *mark);

/* Writes all that has changed, inside the catalog's transaction, as of the end of `epoch`. */
int checkpoint_save(struct pool *pool, uint64_t epoch, const struct totals *totals);
/* That transaction has been committed. */
void checkpoint_saved(struct pool *pool, uint64_t epoch);
/* Both, in a transaction of its own, between epochs. */
int checkpoint_commit(struct pool *pool);
