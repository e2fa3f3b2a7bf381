/* Getting the verified bytes of an extent from whichever copies have them (invariant 4). Each 4 KiB
 * has its own checksum, so two copies that are bad in different places still give the whole. A
 * reader that meets a bad copy does not repair it: it notes the page as a *suspect*, for a
 * background task. */
#pragma once

#include "pool/format/page.h"
#include "pool/members/members.h"

/* An OSD is taken out of service after this many in a row. */
#define MOST_FAILED_READS 8U

#define READ_DIRECTLY ((struct osd_reading){ .caching = MEDIUM_DIRECT })

/* What readers leave for the rest of the pool. Any thread may use it. */
struct reads {
	struct mutex lock;
	GArray *suspects; /* of struct page_key: a bad copy was met there, and awaits repair */
	struct read_ahead *read_ahead; /* for cached copies that lie in reading order */

	GArray *last_places; /* of struct osd_address, by disk: what the writer last read; its alone
	                      */

	/* Since the pool was opened. */
	_Atomic uint64_t cached;   /* served by a cached copy */
	_Atomic uint64_t diverted; /* sent at once to a copy that would answer sooner */
	_Atomic uint64_t hedged;   /* ran late, and were also asked of a second copy */
};

struct reads *reads_new(const struct env *env);
void reads_free(struct reads *reads);

/* The blocks of one extent. */
struct fetched {
	uint8_t *bytes; /* the caller's; POOL_BLOCK_BYTES for each block */
	bool done[POOL_OBJECT_BLOCKS];
};

/* Reads the blocks that one copy has right, counting its errors. 0 if that is all of them. */
int fetch_copy(const struct pool *pool, uint64_t file, const struct extent *extent, uint32_t index,
               struct osd_reading reading, struct fetched *into);

/* Tries every copy, block by block and past the host's cache, for what is not yet done. */
void fetch_remainder(const struct pool *pool, uint64_t file, const struct extent *extent,
                     struct fetched *into);

/* Tries the copies from `first` on, and asks for the repair of any that is bad. EIO if some block
 * is not done. */
int fetch_extent(struct pool *pool, struct page_key key, const struct extent *extent,
                 uint32_t first, struct osd_reading reading, struct fetched *into);

/* Counts the result of a read among the disk's errors, and returns it. */
int fetch_count(struct disk *disk, int result);
/* Asks for every copy of this page and its blocks to be checked. */
void fetch_suspect(struct pool *pool, struct page_key key);

/* Reads a page's record into `body`. */
int fetch_page_record(struct disk *disk, const struct osd_extent *record,
                      struct osd_reading reading, struct writer *body);
