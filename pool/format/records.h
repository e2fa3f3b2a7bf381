/* What the records in an OSD's log mean to the pool. Decoders take hostile bytes. */
#pragma once

#include "pool/format/config.h"
#include "pool/format/page.h"

#include <assert.h>

static inline struct page_key record_key(const struct record *record)
{
	return (struct page_key){ record->file, page_number(record->rank, record->index) };
}

/* Points at each piece of a payload that lies in one piece of memory, as osd_append wants it. */
static inline void split_into_pieces(const uint8_t *bytes, uint32_t length,
                                     const uint8_t *pieces[RECORD_MAX_PIECES])
{
	assert(length <= RECORD_MAX_PIECES * PIECE_BYTES);
	for (uint32_t i = 0; i < pieces_in(length); i++)
		pieces[i] = bytes + (size_t)i * PIECE_BYTES;
}

/* Whether this is a record of a page or of data, in a form that this version stores. */
bool record_is_content(const struct record *record);
/* Whether it is a head, torn or not. Each dead one is counted in its holder's `dead_heads`, so that
 * the file's tombstone outlives it. A torn one counts too, since recovery would take it as proof
 * that a good head on an OSD that was away is not deleted (invariant 5). */
bool record_is_head(const struct record *record);

/* What one OSD got of an epoch. */
struct commit_share {
	uint16_t osd;
	uint32_t records; /* the commit among them */
};

/* The payload of a commit record, which ends an epoch on each OSD that took part in it. From any
 * one of them, recovery can tell whether the whole epoch arrived. */
struct commit {
	struct totals totals;
	uint64_t new_pages; /* each counted once, however many copies it has */
	uint64_t new_blocks;
	uint32_t share_count;
	struct commit_share shares[POOL_MAX_OSDS];
};

void commit_put(const struct commit *commit, struct writer *out);
bool commit_get(struct reader in, struct commit *commit);
