/* Epochs: appending records to OSDs and changing the catalog, so that all of it counts or none
 * (invariant 3). */
#pragma once

#include "pool/format/page.h"
#include "pool/members/members.h"
#include "util/sorter.h"

#define SPREAD_FILTER_SLOTS 256

enum transaction_kind {
	TRANSACTION_BACKGROUND, /* touches no OSD unless it appends */
	TRANSACTION_FULL,       /* always leaves a commit record */
	TRANSACTION_AWAITED, /* likewise, and leaves the extra copies of pages for later (invariant
	                        8) */
	TRANSACTION_REPLAY,  /* appends nothing: it brings the catalog up to the log */
};

struct transaction {
	enum transaction_kind kind;
	enum osd_reserve reserve;
	uint32_t copies; /* the most that any of its files has; 0 is the pool's default */
	bool lenient;    /* with OSDs missing and no room, fewer copies will do */

	enum lifetime lifetime;
	bool in_order; /* it reads mostly in the order of the log */

	/* The rest is set up by transaction_init. */
	uint64_t number;
	int64_t begun_ns;
	uint8_t record_flags;
	struct totals totals;
	uint64_t new_pages;
	uint64_t new_blocks;
	uint64_t appended_bytes;
	GArray *accounts;      /* what to undo if it fails */
	struct sorter *spread; /* directories, and OSDs that are to have their pages */
	uint64_t spread_filter[SPREAD_FILTER_SLOTS][2];
	struct writer scratch;
	struct read_ahead *read_ahead;
};

/* It may be run several times, so it starts from its context afresh. */
typedef int transaction_work(struct pool *pool, void *context);

/* Runs `work` in an epoch and makes that durable. If an OSD fails or the catalog is bad, the epoch
 * is voided, the trouble is dealt with, and the work is run again. */
int transaction_run(struct pool *pool, struct transaction plan, transaction_work *work,
                    void *context);

/* For recovery, which has its own transaction and its own way with failure. */
void transaction_init(struct pool *pool, struct transaction *epoch, uint64_t number);
void transaction_release(struct pool *pool);

/* Whether background work has had the turn for long enough. */
bool transaction_should_end(struct pool *pool);
/* How to read a copy for this epoch: ahead, if the last read of its OSD was just before it. */
struct osd_reading transaction_reading(struct pool *pool, struct place place, uint32_t length,
                                       enum medium_caching caching);

/* Whether a record of this size would be taken. */
bool transaction_has_room(const struct pool *pool, const struct disk *disk, uint64_t bytes);
/* As osd_append; the term and the epoch are filled in. */
bool transaction_append(struct pool *pool, struct disk *disk, struct record *record,
                        const uint8_t *const *pieces, struct osd_address *at);
/* The same for a payload that lies in one piece of memory. */
bool transaction_append_bytes(struct pool *pool, struct disk *disk, struct record *record,
                              const uint8_t *bytes, struct osd_address *at);
/* Adds to the live bytes of a segment. */
void transaction_account(struct pool *pool, uint16_t osd, uint32_t segment, int64_t bytes);

struct commit_share {
	uint16_t osd;
	uint32_t records; /* the commit among them */
};

/* The payload of a commit record. */
struct commit {
	struct totals totals;
	uint64_t new_pages;
	uint64_t new_blocks;
	uint32_t share_count;
	struct commit_share shares[POOL_MAX_OSDS];
};

bool commit_get(struct reader in, struct commit *commit);
