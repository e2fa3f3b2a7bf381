/* Records: what the log of an OSD is made of. A record is a header, then its payload in *pieces* of
 * up to 4 KiB, each followed by its checksum, so that any piece can be read and checked alone.
 *
 * Every checksum is keyed by the segment's *key* and by its own offset. Leftovers, misdirected
 * writes and an image of a pool stored as a file therefore never pass for records. */
#pragma once

#include "util/bytes.h"

#define RECORD_HEADER_BYTES UINT32_C(64)
#define RECORD_ALIGNMENT UINT32_C(8)
#define PIECE_BYTES UINT32_C(4096)
#define PIECE_SUM_BYTES UINT32_C(8)
#define PIECE_STRIDE (PIECE_BYTES + PIECE_SUM_BYTES)
#define RECORD_MAX_PIECES UINT32_C(1024)
/* For any type but data. */
#define RECORD_MAX_PAGE_BYTES UINT32_C(49152)
#define RECORD_INDEX_BITS 40

enum record_type {
	RECORD_DATA = 1,
	RECORD_PAGE = 2,
	RECORD_TOMBSTONE = 3,
	RECORD_COMMIT = 4,
};

enum record_flag {
	RECORD_CACHE = 1,      /* a cached copy, which never counts as redundancy */
	RECORD_COMPLETION = 2, /* a missing copy that recovery added to complete its epoch */
};

struct record {
	enum record_type type;
	uint8_t flags;
	uint8_t encoding; /* of the payload; 0 is plain */
	uint8_t rank;     /* with `index`, which page of the file */
	uint32_t length;  /* of the payload */
	uint32_t block;   /* data: the first block, within its object */
	uint64_t term;    /* when this copy was written */
	uint64_t epoch;
	uint64_t version; /* the epoch that made these contents */
	uint64_t file;
	uint32_t partition;
	uint64_t index; /* data: the fragment */
};

/* What a piece's checksum is bound to. */
struct piece_owner {
	uint64_t key;
	uint64_t file;
	uint64_t version;
};

static inline uint32_t pieces_in(uint32_t length)
{
	return (length + PIECE_BYTES - 1) / PIECE_BYTES;
}

/* The length of piece `index` of a payload. */
static inline uint32_t piece_length(uint32_t length, uint32_t index)
{
	const uint32_t left = length - index * PIECE_BYTES;

	return left < PIECE_BYTES ? left : PIECE_BYTES;
}

/* A payload's bytes with their checksums. */
static inline uint32_t pieces_bytes(uint32_t length)
{
	return length + pieces_in(length) * PIECE_SUM_BYTES;
}

/* The bytes from one header to the next. */
static inline uint32_t record_bytes(uint32_t length)
{
	return (RECORD_HEADER_BYTES + pieces_bytes(length) + RECORD_ALIGNMENT - 1) &
	       ~(RECORD_ALIGNMENT - 1);
}

uint64_t piece_sum(const struct piece_owner *owner, uint32_t offset, const uint8_t *bytes,
                   uint32_t length);
/* Whether `stored` is a piece of `length` bytes followed by its checksum. */
bool piece_is_good(const struct piece_owner *owner, uint32_t offset, const uint8_t *stored,
                   uint32_t length);

/* The fields that a header and a summary entry share. */
#define RECORD_FIELD_BYTES UINT32_C(52)
void record_put_fields(const struct record *record, struct writer *out);
bool record_get_fields(struct reader *in, struct record *record);

/* Appends the header of a record that starts at `offset`. */
void record_put_header(const struct record *record, uint64_t key, uint32_t offset,
                       struct writer *out);
/* Whether these RECORD_HEADER_BYTES are a header that belongs at `offset`. */
bool record_get_header(const uint8_t *bytes, uint64_t key, uint32_t offset, struct record *record);
