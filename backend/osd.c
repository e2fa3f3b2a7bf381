/* An OSD's life cycle, label, segment table and space, and the erasure of segments. */
#include "backend/osd_private.h"

#include "util/bulk.h"
#include "util/memory.h"

#include <errno.h>

/* Bounds the table, whatever a label or a foot claims. */
#define MAX_SEGMENTS (UINT32_C(1) << 24)

static struct segment_slot *slot_of(const struct osd *osd, uint32_t number)
{
	assert(number < osd->slots->len);
	return &g_array_index(osd->slots, struct segment_slot, number);
}

static void clear_open_segment(void *segment)
{
	writer_free(&((struct open_segment *)segment)->summary);
}

struct osd *osd_new(const struct env *env)
{
	struct osd *osd = MEM_NEW(struct osd, 1);

	osd->env = env;
	osd->iosched = iosched_new(env);
	osd->slots = g_array_new(false, true, sizeof(struct segment_slot));
	osd->sharers = 1;
	osd->changes = g_array_new(false, false, sizeof(uint32_t));
	osd->tail.id.number = osd->unreadable = SEGMENT_NONE;
	osd->found = g_array_new(false, false, sizeof(struct open_segment));
	g_array_set_clear_func(osd->found, clear_open_segment);
	return osd;
}

/* On an elastic medium with a size cap, the spare segments count against the cap. So fewer are kept
 * as the OSD nears it, with room left for the segment that will be claimed next. */
static void limit_spares(struct osd *osd, uint32_t used_segments)
{
	if (!osd->medium)
		return;

	const uint32_t most = medium_spares_for(osd->label.segment_bytes);
	const uint32_t limit = osd_segment_limit(osd);

	osd->medium->spares_withheld = most - MIN(most, limit - MIN(limit, used_segments + 1));
}

void osd_attach(struct osd *osd, struct medium *medium, const struct label *label)
{
	assert(label->segment_bytes >= MIN_SEGMENT_BYTES &&
	       label->segment_bytes <= MAX_SEGMENT_BYTES);
	assert(label->segment_bytes % MEDIUM_ALIGNMENT == 0);
	assert(!medium->elastic || (medium->ops->claim && medium->ops->segment_limit));
	osd_detach(osd);
	medium->segment_bytes = label->segment_bytes;
	osd->medium = medium;
	osd->write_queue = write_queue_new(medium, osd->env, osd->iosched);
	osd->label = *label;
	limit_spares(osd, osd->used_segments);
	(void)osd_usage(osd, true);
}

struct medium *osd_release(struct osd *osd)
{
	assert(osd->medium && osd->write_queue);
	write_queue_free(g_steal_pointer(&osd->write_queue));
	iosched_drain(osd->iosched);
	return g_steal_pointer(&osd->medium);
}

void osd_detach(struct osd *osd)
{
	struct medium *medium = osd->medium ? osd_release(osd) : NULL;

	if (medium)
		medium->ops->close(medium);
}

void osd_free(struct osd *osd)
{
	if (!osd)
		return;
	osd_detach(osd);
	g_array_unref(osd->found);
	g_array_unref(osd->changes);
	g_array_unref(osd->slots);
	writer_free(&osd->tail.summary);
	writer_free(&osd->scratch);
	if (osd->chunk)
		(osd->use_bulk ? bulk_give_back : free)(osd->chunk);
	iosched_free(osd->iosched);
	free(osd);
}

struct label osd_label(struct osd *osd)
{
	MUTEX_HOLD(&osd->lock);
	return osd->label;
}

const struct medium *osd_medium(const struct osd *osd)
{
	return osd->medium;
}

struct traffic osd_traffic(const struct osd *osd)
{
	return iosched_traffic(osd->iosched);
}

void osd_set_ordered(struct osd *osd, bool ordered)
{
	iosched_set_ordered(osd->iosched, ordered);
}

void osd_set_lifetime(struct osd *osd, enum lifetime lifetime)
{
	osd->lifetime = lifetime;
	if (osd->write_queue)
		write_queue_set_lifetime(osd->write_queue, lifetime);
}

int osd_write_state(struct osd *osd, const void *state, size_t length)
{
	struct label label = osd->label;

	TRY(osd_wait(osd));

	const int64_t start_ns = env_steady_ns(osd->env);
	const int result = label_write(osd->medium, &label, state, length);

	/* That was two small durable writes. */
	write_queue_note_latency(osd->write_queue, (env_steady_ns(osd->env) - start_ns) / 2);
	mutex_lock(&osd->lock);
	osd->label = label;
	mutex_unlock(&osd->lock);
	return write_queue_fail(osd->write_queue, result);
}

int64_t osd_latency_ns(struct osd *osd)
{
	return osd->write_queue ? write_queue_latency_ns(osd->write_queue) : 0;
}

int osd_touch_label(struct osd *osd)
{
	AUTO_WRITER struct writer state = { 0 };
	struct label label;

	TRY(osd_wait(osd));
	TRY(label_read(osd->medium, &label, &state, NULL));
	return label.state_lost ? 0 : osd_write_state(osd, state.bytes, state.length);
}

bool osd_label_is_newer(struct osd *osd)
{
	struct label label;

	assert(osd->medium);
	return label_read(osd->medium, &label, NULL, NULL) == 0 &&
	       uuid_equal(&label.osd, &osd->label.osd) && label.sequence > osd->label.sequence;
}

void osd_probe_latency(struct osd *osd, bool alone)
{
	assert(osd->medium);
	if (alone)
		write_queue_forget_latencies(osd->write_queue);
	(void)osd_touch_label(osd);
}

uint64_t osd_probe_bytes_per_s(struct osd *osd)
{
	AUTO_FREE uint8_t *bytes = mem_aligned(MEDIUM_LABEL_BYTES);
	const struct medium_address at = { .area = MEDIUM_FRONT_LABEL };
	const int64_t start_ns = env_steady_ns(osd->env);
	const int result = medium_read(osd->medium, at, bytes, MEDIUM_LABEL_BYTES, MEDIUM_CACHED);
	const int64_t spent_ns = env_steady_ns(osd->env) - start_ns;

	return result < 0 || spent_ns <= 0 ? 0
	                                   : (uint64_t)(MEDIUM_LABEL_BYTES * NS_PER_S / spent_ns);
}

uint32_t osd_segments_in(uint64_t size_bytes, uint32_t segment_bytes)
{
	const uint64_t labels = 2 * (uint64_t)MEDIUM_LABEL_BYTES;
	const uint64_t whole = size_bytes - size_bytes % MEDIUM_LABEL_BYTES;

	return whole < labels ? 0 : (uint32_t)MIN((whole - labels) / segment_bytes, MAX_SEGMENTS);
}

static uint32_t segments_in(const struct osd *osd, uint64_t size_bytes)
{
	if (!osd->medium || (!size_bytes && osd->medium->elastic))
		return MAX_SEGMENTS;
	return osd_segments_in(size_bytes, osd->label.segment_bytes);
}

uint32_t osd_segment_limit(const struct osd *osd)
{
	return segments_in(osd, osd->label.size_bytes);
}

int osd_resize(struct osd *osd, uint64_t size_bytes)
{
	struct medium_space space;

	assert(osd->medium);
	TRY(osd->medium->ops->space(osd->medium, &space));
	if (!osd->medium->elastic && !size_bytes)
		size_bytes = space.total_bytes;

	const uint32_t limit = segments_in(osd, size_bytes);

	if (!osd->medium->elastic && size_bytes > space.total_bytes)
		return -EFBIG;
	if (osd->tail.id.number != SEGMENT_NONE && osd->tail.id.number >= limit)
		return -EBUSY;
	for (uint32_t number = limit; number < osd->slots->len; number++)
		if (slot_of(osd, number)->use.generation)
			return -EBUSY;
	mutex_lock(&osd->lock);
	osd->label.size_bytes = size_bytes;
	mutex_unlock(&osd->lock);
	limit_spares(osd, osd->used_segments);
	return 0;
}

int osd_destroy(struct osd *osd)
{
	TRY(osd_wait(osd));
	return label_erase(osd->medium);
}

uint32_t osd_segment_count(const struct osd *osd)
{
	return osd->slots->len;
}

struct segment_use osd_segment(const struct osd *osd, uint32_t number)
{
	return number < osd->slots->len ? slot_of(osd, number)->use : (struct segment_use){ 0 };
}

void osd_set_use(struct osd *osd, uint32_t number, struct segment_use use)
{
	assert(number < MAX_SEGMENTS);
	mutex_lock(&osd->lock);
	if (number >= osd->slots->len)
		g_array_set_size(osd->slots, number + 1);

	struct segment_slot *slot = slot_of(osd, number);

	/* An entry may come from a damaged catalog, but the totals are always the table's sums. */
	assert(osd->used_segments >= !!slot->use.generation);
	assert(osd->live_bytes >= slot->use.live_bytes);
	assert(osd->written_bytes >= slot->use.written_bytes);
	osd->used_segments += (uint32_t)(!!use.generation - !!slot->use.generation);
	osd->live_bytes += (uint64_t)use.live_bytes - slot->use.live_bytes;
	osd->written_bytes += (uint64_t)use.written_bytes - slot->use.written_bytes;
	slot->use = use;
	assert(osd->used_segments <= osd->slots->len);
	mutex_unlock(&osd->lock);

	limit_spares(osd, osd->used_segments);
	if (!use.generation)
		osd->lowest_free = MIN(osd->lowest_free, number);
	if (!slot->changed)
		g_array_append_val(osd->changes, number);
	slot->changed = true;
	assert(osd->changes->len <= osd->slots->len);
}

bool osd_restore_segment(struct osd *osd, uint32_t number, struct segment_use use)
{
	if (number >= osd_segment_limit(osd))
		return false;
	osd_set_use(osd, number, use);
	return true;
}

void osd_forget(struct osd *osd)
{
	(void)osd_wait(osd);
	mutex_lock(&osd->lock);
	g_array_set_size(osd->slots, 0);
	osd->used_segments = 0;
	osd->live_bytes = 0;
	osd->written_bytes = 0;
	mutex_unlock(&osd->lock);
	g_array_set_size(osd->changes, 0);
	g_array_set_size(osd->found, 0);
	osd->lowest_free = 0;
	writer_free(&osd->tail.summary);
	osd->tail = (struct open_segment){ .id.number = SEGMENT_NONE };
	osd->chunk_length = 0;
}

void osd_add_live(struct osd *osd, uint32_t segment, int64_t bytes)
{
	struct segment_use use = osd_segment(osd, segment);

	if (!use.generation)
		return;
	use.live_bytes = (uint32_t)(use.live_bytes + bytes);
	osd_set_use(osd, segment, use);
}

const uint32_t *osd_changes(const struct osd *osd, size_t *count)
{
	*count = osd->changes->len;
	return (const uint32_t *)(const void *)osd->changes->data;
}

void osd_clear_changes(struct osd *osd)
{
	for (uint32_t i = 0; i < osd->changes->len; i++)
		slot_of(osd, g_array_index(osd->changes, uint32_t, i))->changed = false;
	g_array_set_size(osd->changes, 0);
}

uint32_t osd_free_segment(struct osd *osd, uint32_t first)
{
	while (osd_segment(osd, osd->lowest_free).generation)
		osd->lowest_free++;

	uint32_t number = MAX(first, osd->lowest_free);

	while (osd_segment(osd, number).generation)
		number++;
	return number < osd_segment_limit(osd) ? number : SEGMENT_NONE;
}

void osd_set_sharers(struct osd *osd, uint32_t sharers)
{
	assert(sharers > 0);
	MUTEX_HOLD(&osd->lock);
	osd->sharers = sharers;
}

struct osd_usage osd_usage(struct osd *osd, bool fresh)
{
	struct medium *medium = osd->medium;
	struct medium_space host;
	const bool elastic = medium && medium->elastic;
	const bool asked = fresh && elastic && medium->ops->space(medium, &host) == 0;

	MUTEX_HOLD(&osd->lock);
	if (asked) {
		osd->host = host;
		osd->used_at_host_query = osd->used_segments;
	}

	struct osd_usage usage = {
		.segment_bytes = osd->label.segment_bytes,
		.segments = osd_segment_limit(osd),
		.used_segments = osd->used_segments,
		.assured_segments =
		        elastic ? medium_spares_for(osd->label.segment_bytes) - MEDIUM_LAST_SPARES
		                : MAX_SEGMENTS,
		.size_bytes = osd->label.size_bytes,
		.live_bytes = osd->live_bytes,
		.written_bytes = osd->written_bytes,
	};

	if (elastic) {
		const uint64_t can_get = osd->host.free_bytes / osd->sharers / usage.segment_bytes;
		const uint64_t can_have =
		        osd->used_at_host_query + can_get + osd->host.spare_segments;

		usage.segments = (uint32_t)MIN(usage.segments, MAX(can_have, usage.used_segments));
		if (!usage.size_bytes)
			usage.size_bytes = osd->host.total_bytes / osd->sharers;
	}
	return usage;
}

int osd_wait(struct osd *osd)
{
	return osd->write_queue ? write_queue_wait(osd->write_queue) : -ENODEV;
}

static void write_zeros(struct osd *osd, uint32_t segment, uint32_t offset)
{
	write_queue_write(osd->write_queue, (struct medium_address){ segment, offset },
	                  memset(mem_aligned(MEDIUM_ALIGNMENT), 0, MEDIUM_ALIGNMENT),
	                  MEDIUM_ALIGNMENT, free);
}

/* Reads an erased mark back from the device. Suppose that a disk acknowledged the zeros and lost
 * them. The pool would take the segment's old records to be gone, and drop the tombstones that
 * cover them. A later rebuild would find the segment again, and bring deleted files back (invariant
 * 5). */
static int check_zeros(struct osd *osd, uint32_t segment, uint32_t offset)
{
	AUTO_FREE uint8_t *block = mem_aligned(MEDIUM_ALIGNMENT);

	TRY(medium_read(osd->medium, (struct medium_address){ segment, offset }, block,
	                MEDIUM_ALIGNMENT, MEDIUM_DIRECT));
	return block[0] == 0 && memcmp(block, block + 1, MEDIUM_ALIGNMENT - 1) == 0 ? 0 : -EIO;
}

static int erase_marks(struct osd *osd, const uint32_t *segments, size_t count)
{
	const uint32_t foot = osd->label.segment_bytes - MEDIUM_ALIGNMENT;

	assert(!osd->medium->elastic);
	for (size_t i = 0; i < count; i++) {
		write_zeros(osd, segments[i], 0);
		write_zeros(osd, segments[i], foot);
	}
	write_queue_flush(osd->write_queue);
	TRY(osd_wait(osd));
	for (size_t i = 0; i < count; i++) {
		TRY(check_zeros(osd, segments[i], 0));
		TRY(check_zeros(osd, segments[i], foot));
	}
	return 0;
}

int osd_erase(struct osd *osd, const uint32_t *segments, size_t count)
{
	const uint32_t bytes = osd->label.segment_bytes;

	assert(osd->medium);
	for (size_t i = 0; i < count; i++) {
		assert(segments[i] != osd->tail.id.number);
		assert(osd_segment(osd, segments[i]).live_bytes == 0); /* invariant 11 */
	}
	/* A flat medium's discard is only advice: it may do nothing, or half of its work. What
	 * frees a segment there is the loss of its two marks, so those are zeroed first. */
	if (!osd->medium->elastic)
		TRY(write_queue_fail(osd->write_queue, erase_marks(osd, segments, count)));
	limit_spares(osd, osd->used_segments - (uint32_t)count);
	for (size_t i = 0; i < count; i++)
		write_queue_discard(osd->write_queue,
		                    (struct medium_address){ .area = segments[i] }, bytes);
	write_queue_flush(osd->write_queue);
	TRY(osd_wait(osd));
	for (size_t i = 0; i < count; i++)
		osd_set_use(osd, segments[i], (struct segment_use){ 0 });
	(void)osd_usage(osd, true);
	return 0;
}
