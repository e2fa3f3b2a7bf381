#include "backend/record.h"

#include "util/hash.h"

#include <assert.h>
#include <string.h>

#define RECORD_MAGIC "OSDR"
#define INDEX_MASK ((UINT64_C(1) << RECORD_INDEX_BITS) - 1)

enum {
	SUM_BYTES = 8,
	MAGIC_BYTES = 4
};

uint64_t piece_sum(const struct piece_owner *owner, uint32_t offset, const uint8_t *bytes,
                   uint32_t length)
{
	assert(length > 0 && length <= PIECE_BYTES);
	return HASH_WORDS(owner->key, hash_bytes(bytes, length, 0), offset, owner->file,
	                  owner->version);
}

bool piece_is_good(const struct piece_owner *owner, uint32_t offset, const uint8_t *stored,
                   uint32_t length)
{
	/* The piece is read first, so that its checksum has been prefetched. */
	const uint64_t sum = piece_sum(owner, offset, stored, length);

	return load_u64(stored + length) == sum;
}

void record_put_fields(const struct record *record, struct writer *out)
{
	put_u8(out, (uint8_t)record->type);
	put_u8(out, record->flags);
	put_u8(out, record->encoding);
	put_u8(out, record->rank);
	put_u32(out, record->length);
	put_u32(out, record->block);
	put_u64(out, record->term);
	put_u64(out, record->epoch);
	put_u64(out, record->version);
	put_u64(out, record->file);
	put_u64(out, (uint64_t)record->partition << RECORD_INDEX_BITS | record->index);
}

bool record_get_fields(struct reader *in, struct record *record)
{
	record->type = (enum record_type)get_u8(in);
	record->flags = get_u8(in);
	record->encoding = get_u8(in);
	record->rank = get_u8(in);
	record->length = get_u32(in);
	record->block = get_u32(in);
	record->term = get_u64(in);
	record->epoch = get_u64(in);
	record->version = get_u64(in);
	record->file = get_u64(in);

	const uint64_t part = get_u64(in);
	const bool data = record->type == RECORD_DATA;

	record->partition = (uint32_t)(part >> RECORD_INDEX_BITS);
	record->index = part & INDEX_MASK;
	reader_require(in, record->length <= (data ? RECORD_MAX_PIECES * PIECE_BYTES
	                                           : RECORD_MAX_PAGE_BYTES));
	reader_require(in, record->version <= record->epoch && record->epoch < INT64_MAX / 2 &&
	                           record->file <= INT64_MAX / 2);
	return reader_require(
	        in, !data || (record->length && record->block < RECORD_MAX_PIECES &&
	                      pieces_in(record->length) <= RECORD_MAX_PIECES - record->block));
}

static uint64_t header_sum(const uint8_t *header, uint64_t key, uint32_t offset)
{
	return hash_bytes(header + SUM_BYTES, RECORD_HEADER_BYTES - SUM_BYTES,
	                  HASH_WORDS(key, offset));
}

void record_put_header(const struct record *record, uint64_t key, uint32_t offset,
                       struct writer *out)
{
	assert(offset % RECORD_ALIGNMENT == 0);
	put_u64(out, 0);
	put_bytes(out, RECORD_MAGIC, MAGIC_BYTES);
	record_put_fields(record, out);

	uint8_t *header = out->bytes + out->length - RECORD_HEADER_BYTES;

	store_u64(header, header_sum(header, key, offset));
}

bool record_get_header(const uint8_t *bytes, uint64_t key, uint32_t offset, struct record *record)
{
	if (memcmp(bytes + SUM_BYTES, RECORD_MAGIC, MAGIC_BYTES) != 0 ||
	    load_u64(bytes) != header_sum(bytes, key, offset))
		return false;

	struct reader in = reader_of(bytes + SUM_BYTES + MAGIC_BYTES, RECORD_FIELD_BYTES);

	return record_get_fields(&in, record);
}
