/* A transaction: the writing of one epoch.
 *
 * An epoch is a set of changes that count together or not at all (invariant 3). While its
 * transaction is open, records are appended to the OSDs' logs, marked with the epoch's number,
 * and the catalog is changed to match inside an SQL transaction. Only the holder of the writer's
 * lock has one open, and only one.
 *
 *     edit.h        changes the pages of one file, inside a transaction
 *     repair.h      copies and moves its blocks, through an edit
 *     commit.h      begins a transaction, and makes it durable or takes it back
 *     term.h        records, between transactions, which epochs count and who is in service
 *     checkpoint.h  records in the catalog how far it has come
 *
 * This header has what they all stand on: appending a record, and keeping the accounts. */
#pragma once

#include "pool/redundancy/fetch.h"
#include "util/sorter.h"

#define SPREAD_FILTER_SLOTS 256

enum transaction_kind {
	TRANSACTION_BACKGROUND, /* touches no OSD, and makes no epoch, unless it appends */
	TRANSACTION_FULL,       /* always leaves a commit record */
	TRANSACTION_AWAITED,    /* likewise, but the pages' extra copies may follow (invariant 8) */
	TRANSACTION_REPLAY,     /* appends nothing: it brings the catalog up to the log */
};

struct transaction {
	/* The plan, which the caller fills in. */
	enum transaction_kind kind;
	enum osd_reserve reserve; /* the free segments that it must leave on each OSD */
	enum lifetime lifetime;   /* how urgent its requests are */
	uint32_t copies;          /* the most that any of its files has; 0 is the pool's default */
	bool lenient;             /* with OSDs missing and no room, fewer copies will do */
	bool in_order;            /* it reads mostly in the order of the log */
	uint8_t record_flags;

	/* The rest is set up by transaction_init. */
	struct pool *pool;
	uint64_t epoch;
	int64_t begun_ns;
	struct totals totals; /* as they will be if it commits */
	uint64_t new_pages;
	uint64_t new_blocks;
	uint64_t appended_bytes;
	GArray *accounts;      /* what to take back if it fails */
	struct sorter *spread; /* directories, and OSDs that are to have their pages */
	uint64_t spread_filter[SPREAD_FILTER_SLOTS][2]; /* pairs that are known to be in `spread` */
	struct writer scratch;
	struct read_ahead *read_ahead;
};

/* For pool/epoch/commit.h, and for recovery, which writes into an epoch that already exists. */
void transaction_init(struct pool *pool, struct transaction *txn, uint64_t epoch);
void transaction_release(struct transaction *txn);

/* Whether background work has held the writer's lock for long enough. */
bool transaction_should_end(const struct transaction *txn);
/* The fewest copies with which it may accept something new that should have `copies`. */
uint32_t transaction_fewest_copies(const struct transaction *txn, uint32_t copies);

/* How to read a copy: with read-ahead, if the last read of its OSD was close by. */
struct osd_reading transaction_reading(struct transaction *txn, struct place place, uint32_t length,
                                       enum medium_caching caching);
/* As fetch_extent, with the reading that suits. */
int transaction_fetch(struct transaction *txn, struct page_key key, const struct extent *extent,
                      uint32_t first, struct fetched *into);

/* As osd_append; the term and the epoch are filled in. A failed write shows only at the commit. */
bool transaction_append(struct transaction *txn, struct disk *disk, struct record *record,
                        const uint8_t *const *pieces, struct osd_address *at);
/* The same for a payload that lies in one piece of memory. */
bool transaction_append_bytes(struct transaction *txn, struct disk *disk, struct record *record,
                              const uint8_t *bytes, struct osd_address *at);

/* Adds to the live bytes of the segment at `place`. */
void transaction_account(struct transaction *txn, struct place place, int64_t bytes);
/* Takes all of that back. */
void transaction_undo_accounts(struct transaction *txn);
