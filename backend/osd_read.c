/* Reading an OSD: pieces by their address, segments by their summaries, and the log after a
 * crash. */
#include "backend/osd_private.h"

#include "util/bulk.h"
#include "util/hash.h"
#include "util/memory.h"

#include <errno.h>

/* One bad sector fails a whole read. So a segment that cannot be read at once is read in parts of
 * this size, and the first few parts that fail are read again block by block. Only a few are, since
 * a failing disk can take seconds over each attempt. */
#define RETRY_BYTES (UINT32_C(64) << 10)
#define MOST_BLOCKWISE_RETRIES UINT32_C(8)
/* With more unreadable segments than this in a row, the whole medium is taken to have failed. */
#define MOST_BAD_SEGMENTS UINT32_C(64)
/* Stands in the table for a segment that may be in use, but whose marks do not say so. */
#define UNKNOWN_GENERATION UINT64_C(1)

static int read_medium(struct osd *osd, struct medium_address at, uint8_t *bytes, size_t length,
                       struct osd_reading reading)
{
	assert(osd->medium);
	assert(!mutex_is_held(&osd->lock));

	const struct iosched_ticket ticket = iosched_enter(osd->iosched, reading.lifetime);
	const int result = medium_read(osd->medium, at, bytes, length, reading.caching);

	(void)iosched_leave(osd->iosched, ticket, result < 0 ? 0 : length, 0);
	return result;
}

/* Reads any range, widening it to whole blocks for a direct read. Returns where the range starts
 * within `*buffer`, or a negative errno. The caller frees the buffer in either case. */
static int read_range(struct osd *osd, struct medium_address at, uint32_t length,
                      struct osd_reading reading, uint8_t **buffer)
{
	const bool direct = reading.caching == MEDIUM_DIRECT;
	const uint32_t skip = direct ? at.offset % MEDIUM_ALIGNMENT : 0;
	const size_t total = direct ? medium_align(skip + length) : length;

	at.offset -= skip;
	*buffer = direct ? mem_aligned(total) : mem_alloc(total);
	TRY(read_medium(osd, at, *buffer, total, reading));
	return (int)skip;
}

static int copy_good_pieces(const struct osd_extent *extent, uint64_t key, const uint8_t *stored,
                            uint8_t *bytes, bool *done)
{
	const struct piece_owner owner = { key, extent->file, extent->version };
	int result = 0;

	for (uint32_t i = 0; i < pieces_in(extent->length); i++, stored += PIECE_STRIDE) {
		const uint32_t length = piece_length(extent->length, i);

		if (!piece_is_good(&owner, extent->at.offset + i * PIECE_STRIDE, stored, length)) {
			result = -EBADMSG;
		} else if (!done[i]) {
			/* Not memcpy, which the compiler replaces with a slower inline loop. */
			memmove(bytes + (size_t)i * PIECE_BYTES, stored, length);
			done[i] = true;
		}
	}
	return result;
}

struct window_source {
	struct osd *osd;
	uint32_t segment;
	struct osd_reading reading;
};

static int load_window(void *context, uint32_t offset, uint8_t *bytes, uint32_t length)
{
	const struct window_source *source = context;

	return read_medium(source->osd, (struct medium_address){ source->segment, offset }, bytes,
	                   length, source->reading);
}

/* A large direct read, into a buffer that the disk can fill in one request. */
static int read_bulk(struct osd *osd, const struct osd_extent *extent, uint64_t key,
                     struct osd_reading reading, uint8_t *bytes, bool *done)
{
	const uint32_t skip = extent->at.offset % MEDIUM_ALIGNMENT;
	const struct medium_address at = { extent->at.segment, extent->at.offset - skip };
	const size_t total = medium_align(skip + pieces_bytes(extent->length));

	assert(total <= BULK_BYTES);

	uint8_t *buffer = bulk_take();
	int result = read_medium(osd, at, buffer, total, reading);

	if (result == 0)
		result = copy_good_pieces(extent, key, buffer + skip, bytes, done);
	bulk_give_back(buffer);
	return result;
}

int osd_read(struct osd *osd, const struct osd_extent *extent, struct osd_reading reading,
             uint8_t *bytes, bool *done)
{
	const struct osd_address at = extent->at;
	const uint32_t stored_bytes = pieces_bytes(extent->length);
	struct window_source source = { osd, at.segment, reading };
	AUTO_FREE uint8_t *buffer = NULL;

	mutex_lock(&osd->lock);
	const struct segment_id id = { at.segment, osd_segment(osd, at.segment).generation };
	const struct read_ahead_segment segment = { segment_key(&osd->label, id),
		                                    osd->label.segment_bytes, load_window,
		                                    &source };

	mutex_unlock(&osd->lock);
	if (!id.generation || (uint64_t)at.offset + stored_bytes > segment.bytes)
		return -EBADMSG;
	/* A window may be stale, or fail on a bad sector that is not ours, so a plain read follows
	 * any failure. A timeout is the exception: it is not waited for twice. */
	if (reading.read_ahead) {
		AUTO_FREE uint8_t *stored = mem_alloc(stored_bytes);
		const int result = read_ahead_read(reading.read_ahead, &segment, at.offset, stored,
		                                   stored_bytes);

		if (result == -ETIMEDOUT ||
		    (result == 0 &&
		     copy_good_pieces(extent, segment.key, stored, bytes, done) == 0))
			return result;
	}
	if (stored_bytes >= BULK_BYTES / 2 && stored_bytes <= BULK_BYTES - MEDIUM_ALIGNMENT &&
	    reading.caching == MEDIUM_DIRECT)
		return read_bulk(osd, extent, segment.key, reading, bytes, done);

	const int skip = read_range(osd, (struct medium_address){ at.segment, at.offset },
	                            stored_bytes, reading, &buffer);

	TRY(skip);
	return copy_good_pieces(extent, segment.key, buffer + skip, bytes, done);
}

/* Recovery, scrub and the cleaner must see what the device holds. After a failed flush, the host's
 * cache can hold bytes that the device never got. */
static struct osd_reading direct_reading(const struct osd *osd)
{
	return (struct osd_reading){ .caching = MEDIUM_DIRECT, .lifetime = osd->lifetime };
}

/* One segment whose records are being shown to a visitor. */
struct listing {
	struct osd *osd;
	struct open_segment segment;
	struct segment_mark head; /* its generation is 0 if the mark is missing or bad */
	struct segment_mark foot;
	uint32_t unreadable; /* how many of the two marks gave an I/O error */
	osd_visitor *visit;
	void *context;
};

static void read_mark(struct listing *listing, enum segment_end end, struct segment_mark *mark)
{
	struct osd *osd = listing->osd;
	const struct medium_address at = {
		listing->segment.id.number,
		end == SEGMENT_HEAD ? 0 : osd->label.segment_bytes - SEGMENT_MARK_BYTES,
	};
	AUTO_FREE uint8_t *buffer = NULL;
	const int skip = read_range(osd, at, SEGMENT_MARK_BYTES, direct_reading(osd), &buffer);

	listing->unreadable += skip < 0;
	if (skip < 0 || !segment_get_mark(&osd->label, at.area, end, buffer + skip, mark))
		*mark = (struct segment_mark){ 0 };
}

static struct listing begin_listing(struct osd *osd, uint32_t number, osd_visitor *visit,
                                    void *context)
{
	struct listing listing = {
		.osd = osd, .segment.id.number = number, .visit = visit, .context = context
	};

	read_mark(&listing, SEGMENT_HEAD, &listing.head);
	read_mark(&listing, SEGMENT_FOOT, &listing.foot);
	return listing;
}

static void forward_entry(void *context, const struct segment_entry *entry)
{
	const struct listing *listing = context;

	listing->visit(listing->context, listing->segment.id.number, entry);
}

/* Visits the records in the summary. Visits none, and returns false, if there is no good
 * summary. */
static bool list_summary(struct listing *listing)
{
	struct osd *osd = listing->osd;
	const struct segment_mark *foot = &listing->foot;
	const struct medium_address at = {
		listing->segment.id.number,
		osd->label.segment_bytes - SEGMENT_MARK_BYTES - foot->summary_bytes,
	};
	AUTO_FREE uint8_t *buffer = NULL;

	if (foot->generation != listing->segment.id.generation)
		return false;

	const int skip = read_range(osd, at, foot->summary_bytes, direct_reading(osd), &buffer);
	const uint64_t key = segment_key(&osd->label, listing->segment.id);

	return skip >= 0 &&
	       hash_bytes(buffer + skip, foot->summary_bytes, key) == foot->summary_sum &&
	       summary_visit(buffer + skip, foot->summary_bytes, foot->records_end, forward_entry,
	                     listing);
}

/* Also builds the summary that the segment lacks, for osd_seal_found. */
static void collect_and_forward(void *context, const struct segment_entry *entry)
{
	struct listing *listing = context;

	summary_add(&listing->segment.summary, entry);
	forward_entry(listing, entry);
}

/* Reads in parts of `step` bytes, and leaves zeros for those that fail. Returns how many did. */
static uint32_t read_around_errors(struct osd *osd, struct medium_address at, uint8_t *bytes,
                                   uint32_t length, uint32_t step)
{
	uint32_t failures = 0;

	assert(step % MEDIUM_ALIGNMENT == 0 && length % MEDIUM_ALIGNMENT == 0);
	for (uint32_t done = 0; done < length; done += step) {
		const struct medium_address part_at = { at.area, at.offset + done };
		const uint32_t part = MIN(step, length - done);

		if (read_medium(osd, part_at, bytes + done, part, direct_reading(osd)) == 0)
			continue;
		memset(bytes + done, 0, part);
		if (step > MEDIUM_ALIGNMENT && failures < MOST_BLOCKWISE_RETRIES)
			(void)read_around_errors(osd, part_at, bytes + done, part,
			                         MEDIUM_ALIGNMENT);
		failures++;
	}
	return failures;
}

/* Searches the segment's bytes for records. Unreadable parts count as damage, and give an error
 * only if no part can be read. */
static int list_records(struct listing *listing)
{
	struct osd *osd = listing->osd;
	const struct medium_address start = { .area = listing->segment.id.number };
	const uint32_t length = osd->label.segment_bytes;
	AUTO_FREE uint8_t *bytes = NULL;
	int result = read_range(osd, start, length, direct_reading(osd), &bytes);

	if (result < 0 &&
	    read_around_errors(osd, start, bytes, length, RETRY_BYTES) * RETRY_BYTES < length)
		result = 0;
	TRY(result);
	listing->segment.end =
	        segment_scan(bytes, length, segment_key(&osd->label, listing->segment.id),
	                     collect_and_forward, listing);
	return 0;
}

int osd_list(struct osd *osd, uint32_t segment, osd_visitor *visit, void *context)
{
	struct listing listing = begin_listing(osd, segment, visit, context);

	listing.segment.id.generation = osd_segment(osd, segment).generation;
	if (list_summary(&listing))
		return listing.head.generation == listing.segment.id.generation;

	const int result = list_records(&listing);

	writer_free(&listing.segment.summary);
	return result;
}

static void enter_in_table(struct osd *osd, struct segment_id id, size_t written_bytes)
{
	struct segment_use use = osd_segment(osd, id.number);

	assert(id.generation && id.number < osd_segment_limit(osd));
	if (use.generation != id.generation)
		use = (struct segment_use){ .generation = id.generation };
	use.written_bytes = (uint32_t)written_bytes;
	osd_set_use(osd, id.number, use);
}

/* Visits a segment's records, and enters it in the table unless it was never started. */
static int find_segment(struct listing *listing, uint64_t generation)
{
	struct osd *osd = listing->osd;
	struct open_segment *segment = &listing->segment;
	const struct segment_mark *foot = &listing->foot;
	const bool sealed = foot->generation == generation;
	const struct segment_use before = osd_segment(osd, segment->id.number);

	segment->id.generation = generation;
	/* The visitor may call osd_read, which needs the segment to be in the table already. */
	enter_in_table(osd, segment->id, 0);
	if (list_summary(listing)) {
		enter_in_table(osd, segment->id, (size_t)foot->records_end + foot->summary_bytes);
		return 0;
	}
	TRY(list_records(listing));
	if (sealed || listing->head.generation || segment->summary.length ||
	    before.generation == generation) {
		enter_in_table(osd, segment->id, segment->end + segment->summary.length);
		if (!sealed) {
			g_array_append_val(osd->found, *segment);
			return 0;
		}
	} else {
		osd_set_use(osd, segment->id.number, before);
	}
	writer_free(&segment->summary);
	return 0;
}

/* Looks at one segment during a full scan. An I/O error on a mark gets one retry. */
static int find_numbered(struct osd *osd, uint32_t number, osd_visitor *visit, void *context)
{
	struct listing listing = begin_listing(osd, number, visit, context);

	if (listing.unreadable)
		listing = begin_listing(osd, number, visit, context);

	const uint64_t generation =
	        listing.head.generation ? listing.head.generation : listing.foot.generation;

	if (generation)
		return find_segment(&listing, generation);
	if (listing.unreadable > 1) {
		osd->unreadable = number;
		return -EIO;
	}
	/* One mark is unreadable and the other is absent. This is either an unsealed segment with a
	 * bad sector, or an erased one, whose records must not come back (invariant 5). Only
	 * find_headless can tell. If the log does not lead here, the cleaner erases it. */
	if (listing.unreadable)
		enter_in_table(osd, (struct segment_id){ number, UNKNOWN_GENERATION }, 0);
	return 0;
}

/* Finds an unsealed segment whose head mark is lost, since the foot mark before it also gives its
 * generation. Only the foot marks from `lead` on are followed: older ones may name segments that
 * have been erased since, whose records must not come back. */
static int find_headless(struct osd *osd, struct segment_id lead, osd_visitor *visit, void *context)
{
	for (uint32_t steps = 0;
	     steps <= osd->used_segments && lead.generation && lead.number < osd_segment_limit(osd);
	     steps++) {
		struct listing listing = { osd, .segment.id = lead, .visit = visit,
			                   .context = context };

		read_mark(&listing, SEGMENT_FOOT, &listing.foot);
		if (listing.foot.generation != lead.generation)
			return osd_segment(osd, lead.number).generation > UNKNOWN_GENERATION
			               ? 0
			               : find_segment(&listing, lead.generation);
		lead = listing.foot.next;
	}
	return 0;
}

/* Gives up once more than `most_in_a_row` segments in a row cannot be read. */
static int find_all(struct osd *osd, uint32_t most_in_a_row, struct segment_id lead,
                    osd_visitor *visit, void *context)
{
	uint32_t limit = UINT32_MAX;
	uint32_t in_a_row = 0;
	int failure = 0;

	assert(osd->medium && !osd->tail.end);
	if (osd->medium->elastic)
		TRY(osd->medium->ops->segment_limit(osd->medium, &limit));
	limit = MIN(limit, osd_segment_limit(osd));
	for (uint32_t number = 0; number < limit; number++) {
		const int result = find_numbered(osd, number, visit, context);

		in_a_row = result < 0 ? in_a_row + 1 : 0;
		failure = result < 0 ? result : failure;
		if (in_a_row > most_in_a_row)
			return failure;
	}
	TRY(find_headless(osd, lead, visit, context));
	return failure;
}

int osd_find_all(struct osd *osd, struct segment_id lead, osd_visitor *visit, void *context)
{
	return find_all(osd, 0, lead, visit, context);
}

int osd_find_readable(struct osd *osd, struct segment_id lead, osd_visitor *visit, void *context)
{
	return find_all(osd, MOST_BAD_SEGMENTS, lead, visit, context);
}

int osd_check_marks(struct osd *osd, struct segment_id tail)
{
	const uint32_t numbers[] = { tail.number, osd->unreadable };

	for (size_t i = 0; i < G_N_ELEMENTS(numbers); i++)
		if (numbers[i] < osd_segment_limit(osd) &&
		    begin_listing(osd, numbers[i], NULL, NULL).unreadable > 1)
			return -EIO;
	return 0;
}

/* A segment without a foot mark looks like the end of the log, but its foot may have been destroyed
 * while the log went on. Segments are taken lowest first, so the next one would be among the first
 * that the table has as free. */
static bool has_unlinked_segment(struct osd *osd)
{
	uint32_t number = osd_free_segment(osd, 0);

	for (int i = 0; i < 2 && number != SEGMENT_NONE; i++) {
		const struct listing listing = begin_listing(osd, number, NULL, NULL);

		if (listing.head.generation || listing.foot.generation)
			return true;
		number = osd_free_segment(osd, number + 1);
	}
	return false;
}

int osd_find_since(struct osd *osd, struct segment_id tail, bool closed, osd_visitor *visit,
                   void *context)
{
	assert(!osd->tail.end);
	for (uint32_t steps = 0;; steps++) {
		if (tail.number >= osd_segment_limit(osd) || !tail.generation ||
		    steps > osd->used_segments)
			return -ESTALE;

		struct listing listing = begin_listing(osd, tail.number, visit, context);
		const uint64_t head = listing.head.generation;
		const uint64_t foot = listing.foot.generation;

		if (listing.unreadable || (head && head != tail.generation) ||
		    (foot && foot != tail.generation))
			return -ESTALE;
		if (head || foot || !closed)
			TRY(find_segment(&listing, tail.generation));
		if (!foot)
			break;
		tail = listing.foot.next;
	}
	if (osd->found->len == 0) {
		/* The tail is chosen but not started. The catalog may have been saved before that
		 * segment was erased, and still have it as in use. */
		osd_set_use(osd, tail.number, (struct segment_use){ 0 });
		osd->tail.id = tail;
	}
	return (!closed || osd->found->len) && has_unlinked_segment(osd) ? -ESTALE : 0;
}

struct filter {
	struct writer kept;
	osd_filter *keep;
	void *context;
};

static void filter_entry(void *context, const struct segment_entry *entry)
{
	struct filter *filter = context;

	if (filter->keep(filter->context, entry))
		summary_add(&filter->kept, entry);
}

int osd_seal_found(struct osd *osd, osd_filter *keep, void *context)
{
	/* Ask the host again, or the segments that were found would be charged to its free space a
	 * second time. */
	(void)osd_usage(osd, true);
	/* A killed writer's records may still be in a volatile cache. They must be durable before a
	 * summary lists them. */
	if (osd->found->len)
		write_queue_flush(osd->write_queue);
	for (uint32_t i = 0; i < osd->found->len; i++) {
		struct open_segment *segment = &g_array_index(osd->found, struct open_segment, i);
		struct filter filter = { .keep = keep, .context = context };

		(void)summary_visit(segment->summary.bytes, segment->summary.length, segment->end,
		                    filter_entry, &filter);
		writer_free(&segment->summary);
		segment->summary = filter.kept;
		osd_write_foot(osd, segment);
	}
	g_array_set_size(osd->found, 0);
	return osd_wait(osd);
}
