/* Appending to an OSD's log, and sealing its segments.
 *
 * Appends gather in a buffer, the *chunk*, which goes to the write queue when it is full or at a
 * flush. Three flushes order a seal, so that a power cut at any point leaves a log that can be
 * followed:
 *
 *   records, flush;   summary and foot mark, flush;   the next segment's head and records, flush */
#include "backend/osd_private.h"

#include "util/bulk.h"
#include "util/hash.h"
#include "util/memory.h"

#include <errno.h>

/* A bulk buffer is costly for a small write. So the first chunk after a flush is an ordinary
 * allocation of this size, and bulk buffers are used only once that has filled. */
#define FIRST_CHUNK_BYTES (BULK_BYTES / 2)

static uint32_t chunk_bytes(const struct osd *osd)
{
	return osd->use_bulk ? BULK_BYTES : MIN(FIRST_CHUNK_BYTES, osd->label.segment_bytes);
}

static void send_chunk(struct osd *osd)
{
	const struct medium_address at = { osd->tail.id.number, osd->tail.end - osd->chunk_length };

	if (!osd->chunk_length)
		return;
	assert(osd->chunk && osd->chunk_length <= osd->tail.end);
	write_queue_write(osd->write_queue, at, osd->chunk, osd->chunk_length,
	                  osd->use_bulk ? bulk_give_back : free);
	osd->chunk = NULL;
	osd->chunk_length = 0;
}

/* Appends bytes to the tail, through the chunk. NULL stands for zeros. */
static void buffer_bytes(struct osd *osd, const uint8_t *bytes, uint32_t length)
{
	assert(osd->tail.id.number != SEGMENT_NONE);
	assert(osd->tail.end + length <= osd->label.segment_bytes);
	while (length) {
		const uint32_t part = MIN(length, chunk_bytes(osd) - osd->chunk_length);

		if (!osd->chunk)
			osd->chunk = osd->use_bulk ? bulk_take() : mem_aligned(chunk_bytes(osd));
		if (bytes) {
			memcpy(osd->chunk + osd->chunk_length, bytes, part);
			bytes += part;
		} else {
			memset(osd->chunk + osd->chunk_length, 0, part);
		}
		osd->chunk_length += part;
		osd->tail.end += part;
		length -= part;
		if (osd->chunk_length == chunk_bytes(osd)) {
			send_chunk(osd);
			osd->use_bulk = true;
		}
	}
}

static uint32_t foot_bytes(size_t summary_bytes)
{
	return (uint32_t)medium_align(summary_bytes + SEGMENT_MARK_BYTES);
}

static void note_written(struct osd *osd, const struct open_segment *segment)
{
	struct segment_use use = osd_segment(osd, segment->id.number);

	assert(segment->id.generation);
	use.generation = segment->id.generation;
	use.written_bytes = segment->end + (uint32_t)segment->summary.length;
	osd_set_use(osd, segment->id.number, use);
}

static void flush_tail(struct osd *osd)
{
	assert(osd->medium);
	/* Pad to a block boundary. Otherwise the next append would rewrite the last block, and a
	 * power cut during that write could tear records that are already durable. */
	if (osd->tail.end) {
		buffer_bytes(osd, NULL, (uint32_t)medium_align(osd->tail.end) - osd->tail.end);
		send_chunk(osd);
		note_written(osd, &osd->tail);
	}
	assert(!osd->chunk_length && osd->tail.end % MEDIUM_ALIGNMENT == 0);
	write_queue_flush(osd->write_queue);
}

void osd_flush(struct osd *osd)
{
	flush_tail(osd);
	osd->use_bulk &= osd->chunk != NULL;
}

static struct segment_id choose_tail(struct osd *osd)
{
	return (struct segment_id){ osd_free_segment(osd, 0), env_random(osd->env) | 1 };
}

void osd_choose_tail(struct osd *osd)
{
	if (osd->tail.id.number == SEGMENT_NONE)
		osd->tail.id = choose_tail(osd);
}

void osd_write_foot(struct osd *osd, const struct open_segment *segment)
{
	const struct writer *summary = &segment->summary;
	const uint32_t number = segment->id.number;
	const uint32_t end = (uint32_t)medium_align(segment->end);
	const uint32_t length = foot_bytes(summary->length);

	assert(!osd->tail.end);
	assert(osd_segment(osd, number).generation);
	osd->tail.id = choose_tail(osd);
	/* osd_append always leaves room, but a segment that recovery found may have none. It stays
	 * unsealed, and is searched whenever it is listed. */
	if ((uint64_t)end + length > osd->label.segment_bytes)
		return;

	const uint32_t start = osd->label.segment_bytes - length;
	const size_t padding = length - summary->length - SEGMENT_MARK_BYTES;
	AUTO_WRITER struct writer out = { 0 };
	const struct segment_mark foot = {
		.generation = segment->id.generation,
		.next = osd->tail.id,
		.records_end = segment->end,
		.summary_bytes = (uint32_t)summary->length,
		.summary_sum = hash_bytes(summary->bytes, summary->length,
		                          segment_key(&osd->label, segment->id)),
	};

	memset(put_room(&out, padding), 0, padding);
	put_bytes(&out, summary->bytes, summary->length);
	segment_put_mark(&osd->label, number, SEGMENT_FOOT, &foot, &out);
	assert(out.length == length);

	for (uint32_t sent = 0; sent < length; sent += BULK_BYTES) {
		const uint32_t part = MIN(BULK_BYTES, length - sent);

		write_queue_write(osd->write_queue, (struct medium_address){ number, start + sent },
		                  memcpy(mem_aligned(part), out.bytes + sent, part), part, free);
	}
	/* Recovery finds the next segment through this foot, so the foot must be durable before any
	 * record there is. */
	write_queue_flush(osd->write_queue);
}

void osd_seal(struct osd *osd)
{
	if (!osd->tail.end)
		return;
	/* Recovery trusts a summary without reading the records, so they must be durable first. */
	flush_tail(osd);

	struct open_segment full = osd->tail;

	osd->tail = (struct open_segment){ 0 };
	osd_write_foot(osd, &full);
	writer_free(&full.summary);
}

static uint32_t free_segments(struct osd *osd, bool fresh)
{
	const struct osd_usage usage = osd_usage(osd, fresh);

	return usage.segments - MIN(usage.segments, usage.used_segments);
}

/* Seals the tail and starts the next one. False if that would leave fewer than `reserve` segments
 * free, or the host is full. */
static bool start_segment(struct osd *osd, enum osd_reserve reserve)
{
	if (free_segments(osd, true) <= reserve)
		return false;
	osd_seal(osd);
	osd_choose_tail(osd);
	if (osd->tail.id.number == SEGMENT_NONE)
		return false;
	assert(!osd->tail.end && !osd->tail.summary.length && !osd->chunk_length);
	/* Invariant 11: the log never overwrites a segment that is in use. */
	assert(!osd_segment(osd, osd->tail.id.number).generation);
	if (osd->medium->elastic && osd_wait(osd) == 0) {
		const int result = osd->medium->ops->claim(osd->medium, osd->tail.id.number);

		if (result == -ENOSPC)
			return false;
		(void)write_queue_fail(osd->write_queue, result);
	}

	const struct segment_mark head = { .generation = osd->tail.id.generation };

	osd->tail_key = segment_key(&osd->label, osd->tail.id);
	osd->scratch.length = 0;
	segment_put_mark(&osd->label, osd->tail.id.number, SEGMENT_HEAD, &head, &osd->scratch);
	buffer_bytes(osd, osd->scratch.bytes, SEGMENT_MARK_BYTES);
	note_written(osd, &osd->tail);
	return true;
}

/* The bytes left for a record whose summary entry takes `entry_bytes`. */
static uint32_t tail_room(const struct osd *osd, uint32_t entry_bytes)
{
	const uint32_t taken = osd->tail.end + foot_bytes(osd->tail.summary.length + entry_bytes);

	return osd->tail.end ? osd->label.segment_bytes - MIN(osd->label.segment_bytes, taken) : 0;
}

/* Whether the record fits in the tail. A data record is shortened to the whole pieces that do. */
static bool fit_in_tail(const struct osd *osd, struct record *record)
{
	const uint32_t room = tail_room(osd, summary_entry_bytes(record->type, record->length));

	if (record_bytes(record->length) <= room)
		return true;
	if (record->type != RECORD_DATA || room < record_bytes(PIECE_BYTES))
		return false;
	record->length = (room - RECORD_HEADER_BYTES) / PIECE_STRIDE * PIECE_BYTES;
	return true;
}

struct segment_id osd_tail(const struct osd *osd)
{
	return osd->tail.id;
}

uint64_t osd_room(struct osd *osd, enum osd_reserve reserve)
{
	const uint32_t segments = free_segments(osd, false);
	const uint32_t each = osd->label.segment_bytes - 2 * MEDIUM_ALIGNMENT;

	if (segments < reserve)
		return 0;
	return (uint64_t)(segments - reserve) * each + tail_room(osd, 0);
}

bool osd_append(struct osd *osd, struct record *record, const uint8_t *const *pieces,
                enum osd_reserve reserve, struct osd_address *at)
{
	assert(osd->medium);
	assert(osd->found->len == 0);
	assert(pieces_in(record->length) <= RECORD_MAX_PIECES);
	if (free_segments(osd, false) < reserve)
		return false;
	if (!fit_in_tail(osd, record) && !(start_segment(osd, reserve) && fit_in_tail(osd, record)))
		return false;

	const uint32_t start = osd->tail.end;
	const struct piece_owner owner = { osd->tail_key, record->file, record->version };
	const struct segment_entry entry = { *record, start, record->length ? pieces[0] : NULL,
		                             false };

	osd->scratch.length = 0;
	record_put_header(record, osd->tail_key, start, &osd->scratch);
	buffer_bytes(osd, osd->scratch.bytes, RECORD_HEADER_BYTES);
	*at = (struct osd_address){ osd->tail.id.number, osd->tail.end };
	for (uint32_t i = 0; i < pieces_in(record->length); i++) {
		const uint32_t length = piece_length(record->length, i);
		uint8_t sum[PIECE_SUM_BYTES];

		store_u64(sum, piece_sum(&owner, osd->tail.end, pieces[i], length));
		buffer_bytes(osd, pieces[i], length);
		buffer_bytes(osd, sum, sizeof(sum));
	}
	buffer_bytes(osd, NULL, start + record_bytes(record->length) - osd->tail.end);
	summary_add(&osd->tail.summary, &entry);
	assert(osd->tail.end % RECORD_ALIGNMENT == 0);
	/* There is always room left to seal the segment. */
	assert(osd->tail.end + foot_bytes(osd->tail.summary.length) <= osd->label.segment_bytes);
	return true;
}
