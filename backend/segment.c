#include "backend/segment.h"

#include "util/hash.h"

#include <string.h>

enum {
	SUM_BYTES = 8,
	MAGIC_BYTES = 4,
	MARK_PADDING_BYTES = 16,
	OFFSET_BYTES = 4,
};

/* Set in an entry's offset, which is otherwise aligned. */
#define ENTRY_TORN UINT32_C(1)

static const char *mark_magic(enum segment_end end)
{
	return end == SEGMENT_HEAD ? "OSDS" : "OSDE";
}

uint64_t segment_key(const struct label *label, struct segment_id id)
{
	return HASH_WORDS(0, load_u64(label->pool.bytes), load_u64(label->pool.bytes + 8),
	                  load_u64(label->osd.bytes), load_u64(label->osd.bytes + 8), id.number,
	                  id.generation);
}

static uint64_t mark_sum(const struct label *label, uint32_t number, const uint8_t *bytes)
{
	return hash_bytes(bytes + SUM_BYTES, SEGMENT_MARK_BYTES - SUM_BYTES,
	                  segment_key(label, (struct segment_id){ .number = number }));
}

void segment_put_mark(const struct label *label, uint32_t number, enum segment_end end,
                      const struct segment_mark *mark, struct writer *out)
{
	assert(mark->generation);
	assert(end == SEGMENT_FOOT || (!mark->records_end && !mark->summary_bytes));
	put_u64(out, 0);
	put_bytes(out, mark_magic(end), MAGIC_BYTES);
	put_u32(out, mark->next.number);
	put_u64(out, mark->next.generation);
	put_u64(out, mark->generation);
	put_u32(out, mark->records_end);
	put_u32(out, mark->summary_bytes);
	put_u64(out, mark->summary_sum);
	memset(put_room(out, MARK_PADDING_BYTES), 0, MARK_PADDING_BYTES);

	uint8_t *bytes = out->bytes + out->length - SEGMENT_MARK_BYTES;

	store_u64(bytes, mark_sum(label, number, bytes));
}

bool segment_get_mark(const struct label *label, uint32_t number, enum segment_end end,
                      const uint8_t *bytes, struct segment_mark *mark)
{
	if (memcmp(bytes + SUM_BYTES, mark_magic(end), MAGIC_BYTES) != 0 ||
	    load_u64(bytes) != mark_sum(label, number, bytes))
		return false;

	struct reader in = reader_of(bytes + SUM_BYTES + MAGIC_BYTES,
	                             SEGMENT_MARK_BYTES - SUM_BYTES - MAGIC_BYTES);

	mark->next.number = get_u32(&in);
	mark->next.generation = get_u64(&in);
	mark->generation = get_u64(&in);
	mark->records_end = get_u32(&in);
	mark->summary_bytes = get_u32(&in);
	mark->summary_sum = get_u64(&in);
	return mark->generation &&
	       (uint64_t)mark->records_end + mark->summary_bytes + SEGMENT_MARK_BYTES <=
	               label->segment_bytes;
}

bool summary_repeats(enum record_type type, uint32_t length)
{
	return type != RECORD_DATA && length <= SUMMARY_MAX_PAYLOAD_BYTES;
}

uint32_t summary_entry_bytes(enum record_type type, uint32_t length)
{
	return OFFSET_BYTES + RECORD_FIELD_BYTES + (summary_repeats(type, length) ? length : 0);
}

uint32_t segment_record_cost(enum record_type type, uint32_t length)
{
	return record_bytes(length) + summary_entry_bytes(type, length);
}

void summary_add(struct writer *summary, const struct segment_entry *entry)
{
	assert(!(entry->offset & ENTRY_TORN));
	put_u32(summary, entry->offset | (entry->torn ? ENTRY_TORN : 0));
	record_put_fields(&entry->record, summary);
	if (summary_repeats(entry->record.type, entry->record.length))
		put_bytes(summary, entry->payload, entry->record.length);
}

static bool get_entry(struct reader *in, uint32_t records_end, struct segment_entry *entry)
{
	const uint32_t offset = get_u32(in);

	entry->offset = offset & ~ENTRY_TORN;
	entry->torn = offset & ENTRY_TORN;
	if (!record_get_fields(in, &entry->record))
		return false;
	entry->payload = summary_repeats(entry->record.type, entry->record.length)
	                         ? get_bytes(in, entry->record.length)
	                         : NULL;
	return reader_require(in, (uint64_t)entry->offset + record_bytes(entry->record.length) <=
	                                  records_end);
}

bool summary_visit(const uint8_t *summary, size_t length, uint32_t records_end,
                   segment_visitor *visit, void *context)
{
	struct segment_entry entry;

	for (struct reader in = reader_of(summary, length); in.left;)
		if (!get_entry(&in, records_end, &entry))
			return false;
	for (struct reader in = reader_of(summary, length); in.left;)
		if (get_entry(&in, records_end, &entry))
			visit(context, &entry);
	return true;
}

static bool payload_is_good(const uint8_t *bytes, uint64_t key, const struct segment_entry *entry)
{
	const struct record *record = &entry->record;
	const struct piece_owner owner = { key, record->file, record->version };

	for (uint32_t i = 0; i < pieces_in(record->length); i++) {
		const uint32_t at = entry->offset + RECORD_HEADER_BYTES + i * PIECE_STRIDE;

		if (!piece_is_good(&owner, at, bytes + at, piece_length(record->length, i)))
			return false;
	}
	return true;
}

uint32_t segment_scan(const uint8_t *bytes, uint32_t length, uint64_t key, segment_visitor *visit,
                      void *context)
{
	uint32_t end = SEGMENT_MARK_BYTES;

	for (uint32_t offset = end; offset + RECORD_HEADER_BYTES <= length;) {
		struct segment_entry entry = { .offset = offset };

		if (!record_get_header(bytes + offset, key, offset, &entry.record) ||
		    record_bytes(entry.record.length) > length - offset) {
			offset += RECORD_ALIGNMENT;
			continue;
		}
		entry.torn = !payload_is_good(bytes, key, &entry);
		if (summary_repeats(entry.record.type, entry.record.length))
			entry.payload = bytes + offset + RECORD_HEADER_BYTES;
		visit(context, &entry);
		offset += record_bytes(entry.record.length);
		end = offset;
	}
	assert(end % RECORD_ALIGNMENT == 0);
	return end;
}
