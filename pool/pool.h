/* The pool: a replicated, checksummed store of files that knows nothing of POSIX.
 *
 * A file is a 64-bit id with a *head* payload, numbered *spill* payloads, and sparse data in 4
 * KiB blocks. Payloads are opaque here, except that `pool_options.links` finds the names in
 * them: the pool indexes those, and keeps each directory's page wherever its files' pages are
 * (invariant 7).
 *
 * All change arrives through pool_commit, a batch at a time. The batch becomes one *epoch*: its
 * data and pages are appended to the logs of several OSDs, those are flushed, and the catalog is
 * told where everything went. It counts whole or not at all (invariant 3). A read asks the
 * catalog, and then one copy, and another if that one is bad. Everything else happens in
 * pool_step, a little at a time. The catalog is only an index, and is rebuilt inside the call
 * that finds it bad (invariant 1).
 *
 * Each folder uses only those below it, and the headers named here tell its story:
 *
 *     pool/        retry.h                 these calls, and the loop that recovers from failures
 *     tuning/      tuning.h                making reads faster
 *     background/  scheduler.h, cleaner.h  tasks: heal, drain, scrub, cleaning and tombstones
 *     recovery/    recover.h               from the logs to a catalog
 *     epoch/       transaction.h, commit.h writing one epoch, and what follows a failed flush
 *     redundancy/  copies.h, allocator.h   where copies go, which is read, how safe they are
 *     members/     members.h               the OSDs and their states
 *     core/        core.h, lock.h          what all of these share
 *     format/      page.h                  pages, records and the configuration, as values
 *
 * Every call may come from any thread, and none calls back into its caller except as stated.
 * Readers see a batch from some moment during its pool_commit. Calls return 0 or a negative
 * errno. */
#pragma once

#include "pool/core/types.h"
#include "pool/format/values.h"

/* Labels the media, which the caller has found fit for it, and opens the empty pool.
 * `options->paths` is not used. */
int pool_create(const struct pool_options *options, const struct pool_new_osd *osds, size_t count,
                uint32_t copies, struct pool **pool, struct error *error);

/* Recovers as far as needed. Besides a medium's errors, it refuses with:
 *   ENXIO    data is out of reach, or no majority is present: POOL_DEGRADED would open
 *   ESTALE   the catalog is newer than the OSDs present
 *   ENOTUNIQ the OSDs have been written separately (invariant 10)
 *   EBUSY    there is another writer */
int pool_open(const struct pool_options *options, struct pool **pool, struct error *error);

/* Writes the pages' extra copies, confirms the last epoch on every OSD, and frees the pool, also
 * when that fails. */
int pool_close(struct pool *pool, struct error *error);
/* Frees the pool and writes nothing more, like a process that is killed. */
void pool_abandon(struct pool *pool);

/* Writing */

/* Past `length`, a block reads as zeros. */
struct pool_block {
	uint64_t number;
	const uint8_t *bytes;
	uint32_t length; /* 1 to POOL_BLOCK_BYTES */
};

struct pool_spill {
	uint32_t index; /* below POOL_MAX_SPILLS */
	const uint8_t *bytes;
	uint32_t length; /* 0 removes it */
};

struct pool_change {
	uint64_t file;
	bool created; /* no earlier batch had this file */
	bool deleted; /* it goes, with all that it has; the fields below are not used */
	struct pool_policy policy;
	const uint8_t *head;
	uint32_t head_length;
	const struct pool_spill *spills; /* only those that change */
	size_t spill_count;
	const struct pool_range *cuts; /* become holes, before `blocks` are written */
	size_t cut_count;
	const struct pool_block *blocks; /* in rising order */
	size_t block_count;
};

struct pool_batch {
	const struct pool_change *changes; /* one for each file */
	size_t count;
	uint64_t next_file; /* above every id given out so far */
	bool awaited;       /* an fsync waits, so the extra copies of pages may follow later */
};

/* Makes the batch durable as one epoch (invariant 2), cleaning first if it must, and going round
 * OSDs that fail. After an error (ENOSPC, EROFS, EIO) none of it is visible, and the caller may
 * offer the same batch again. */
int pool_commit(struct pool *pool, const struct pool_batch *batch);

/* Does one bounded piece of background work. Returns the steady time at which there is more: the
 * past, the future, or POOL_NEVER. Ask again after each pool_commit. */
int64_t pool_step(struct pool *pool);

/* The lowest file id that is safe to give out; 1 in a new pool. */
uint64_t pool_next_file(struct pool *pool);
/* False in a read-only mode, and while too many OSDs are lost. Cheap. */
bool pool_writable(struct pool *pool);

/* Space (invariant 12). The writer adds up the costs of what it has accepted and not yet committed,
 * and accepts growth only while that sum fits in the room. Deleting, shrinking and, until the pool
 * is overdrawn, renaming need no room, but count toward the batch limit. */

/* What a block of `length` bytes costs. */
static inline uint64_t pool_block_cost(uint32_t length)
{
	return length + UINT64_C(160);
}

/* What a changed head or spill costs. */
static inline uint64_t pool_page_cost(uint32_t length)
{
	return 4 * (length + UINT64_C(128));
}

/* What the map of each object costs, the first time that a batch changes stored blocks in it. */
#define POOL_MAP_COST UINT64_C(8192)

struct pool_space {
	uint64_t total_bytes; /* as df shows them, for files with this many copies */
	uint64_t room_bytes;
	uint64_t batch_limit; /* a batch is closed when its cost reaches this */
	uint64_t files;
	uint32_t domains; /* that take data */
	bool overdrawn; /* an OSD holds more than it promises, and has little left to clean with */
};

/* Cheap enough for every write. `copies` 0 is the pool's default. */
struct pool_space pool_space(struct pool *pool, uint32_t copies);

/* Reading */

/* Replaces the contents of `head`. ENOENT if there is no such file. */
int pool_get_head(struct pool *pool, uint64_t file, struct writer *head,
                  struct pool_policy *policy);
/* ENOENT if the file has no such spill; EIO if it is lost. */
int pool_get_spill(struct pool *pool, uint64_t file, uint32_t index, struct writer *spill);

/* Fills whole blocks with verified bytes, or zeros for holes, or fails with EIO (invariant 4). */
int pool_read(struct pool *pool, uint64_t file, struct pool_range blocks, uint8_t *bytes);

/* Says on whose behalf a file has just been read from the pool. Cheap. */
void pool_note_reader(struct pool *pool, const struct pool_reader *reader, uint64_t file,
                      uint64_t file_bytes);

enum pool_range_state {
	POOL_RANGE_STORED,
	POOL_RANGE_AWAY,     /* no OSD that is present has these blocks */
	POOL_RANGE_UNMAPPED, /* their map is lost, so any may be holes, or lie past the file's end
	                      */
};

/* Returns false to stop. Visitors do not call the pool. */
typedef bool pool_range_visitor(void *context, struct pool_range blocks,
                                enum pool_range_state state);
/* Visits, in rising order, the parts of `blocks` that are not holes. Ranges may touch. */
int pool_ranges(struct pool *pool, uint64_t file, struct pool_range blocks,
                pool_range_visitor *visit, void *context);

/* ENOENT if there is no such name. */
int pool_lookup(struct pool *pool, uint64_t parent, const uint8_t *name, uint32_t name_length,
                uint64_t *file, uint64_t *cookie);

typedef bool pool_entry_visitor(void *context, uint64_t file, const struct pool_link *link);
/* Visits the names in `parent` whose cookies are above `after`, in rising order. */
int pool_list(struct pool *pool, uint64_t parent, uint64_t after, pool_entry_visitor *visit,
              void *context);

/* The lowest file id above `after`, named or not; ENOENT at the end. */
int pool_file_after(struct pool *pool, uint64_t after, uint64_t *file);
