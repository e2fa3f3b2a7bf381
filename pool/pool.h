/* The pool: a replicated, checksummed store of files that knows nothing of POSIX.
 *
 * A file is a 64-bit id with a *head* payload, numbered *spill* payloads, and sparse data in 4 KiB
 * blocks. Payloads are opaque here, except that `pool_options.links` finds the names in them: the
 * pool indexes those, and keeps each directory's page wherever its files' pages are (invariant 7).
 *
 * All change arrives through pool_commit, a batch at a time, atomically (invariant 3). Readers see
 * a batch from some moment during that call. Every call may come from any thread, and none calls
 * back into its caller except as stated. A catalog that goes bad is rebuilt inside the call that
 * finds it so (invariant 1). Calls return 0 or a negative errno. */
#pragma once

#include "backend/media/medium.h"
#include "util/bytes.h"
#include "util/env.h"
#include "util/error.h"

#define POOL_BLOCK_BYTES UINT32_C(4096)
#define POOL_OBJECT_BLOCKS UINT32_C(1024)
#define POOL_MAX_BLOCKS (UINT64_C(1) << 48)
#define POOL_MAX_PAYLOAD_BYTES UINT32_C(16384)
#define POOL_MAX_SPILLS UINT32_C(65536)
#define POOL_MAX_COPIES UINT32_C(8)
#define POOL_MAX_OSDS UINT32_C(1024)
#define POOL_MAX_NAME_BYTES UINT32_C(255)
/* No batch has more files than this. */
#define POOL_MAX_BATCH_FILES UINT32_C(65536)
#define POOL_NEVER INT64_MAX

struct pool;

/* A name of a file. A file with no name has one link with parent 0, its own id as the cookie, and a
 * name that is unique to it; listing directory 0 finds such files after a crash. */
struct pool_link {
	uint64_t parent;
	uint64_t cookie; /* the place in the parent's listing; 1 to INT64_MAX */
	const uint8_t *name;
	uint32_t name_length;
	uint8_t type; /* as d_type */
};

typedef void pool_link_visitor(void *context, const struct pool_link *link);
/* Visits the links in one head or spill payload, which may be any bytes at all. */
typedef void pool_links_fn(uint64_t file, const uint8_t *payload, size_t length,
                           pool_link_visitor *visit, void *context);

enum pool_mode {
	POOL_READ_WRITE,
	/* These write to no OSD, and leave the catalog on disk as it was. */
	POOL_READ_ONLY, /* refuses, like POOL_READ_WRITE, if data is out of reach */
	POOL_DEGRADED,  /* serves what is left */
	POOL_SALVAGE,   /* any subset of the OSDs; reads no catalog and takes no lock */
};

struct pool_options {
	const struct env *env; /* outlives the pool */
	medium_open_fn *open_medium;
	void *medium_context;
	pool_links_fn *links;
	/* Optional. Says that pool_step has work sooner than it last said. It may run with any lock
	 * held, so it only signals. */
	void (*wake)(void *context);
	void *wake_context;
	/* Optional. Tells of an event ("osd-failed", "osd-returned", "heal-done",
	 * "heal-incomplete", "damage-found", "read-only", "commit-failed"), under the same rule.
	 * `osd` is a path, or NULL. */
	void (*event)(void *context, const char *name, const char *osd, const char *text);
	void *event_context;

	const char *directory;    /* holds the catalog and scratch files */
	const char *const *paths; /* where to look for OSDs, in any order */
	size_t path_count;
	const uint8_t *uuid; /* the 16 bytes of the pool expected, or NULL for whichever is there */

	enum pool_mode mode;
	bool rebuild; /* the catalog is only a witness; every path must be an OSD of one pool */
	bool force;   /* become writable without a majority of the OSDs, and hear no witness */
	/* Open for writing although data is out of reach, in order to call pool_remove. */
	bool accept_loss;
};

struct pool_new_osd {
	const char *path;
	const char *domain;     /* NULL: its server if there are enough of those, else itself */
	uint64_t cap_bytes;     /* for an elastic medium; 0 for none */
	uint32_t segment_bytes; /* 0: chosen from its size */
};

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

/* Completes the extra copies, vouches on every OSD and frees the pool, also when that fails. */
int pool_close(struct pool *pool, struct error *error);
/* Frees the pool and writes nothing more, like a process that is killed. */
void pool_abandon(struct pool *pool);

/* Writing */

enum pool_layout {
	POOL_LAYOUT_WHOLE,
	POOL_LAYOUT_STRIPE,
};

struct pool_policy {
	uint8_t copies; /* 0: the pool's default */
	enum pool_layout layout;
};

struct pool_range {
	uint64_t first; /* blocks */
	uint64_t end;
};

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

/* Larger files are read in long runs anyway, and join no locality graph. */
#define POOL_SMALL_FILE_BYTES (UINT64_C(256) << 10)

struct pool_reader {
	uint64_t group; /* of processes */
	int64_t qos_ns; /* the delay that the file's folder allows an inquiry; 0 for the pool's */
};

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
