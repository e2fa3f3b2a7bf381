#include "backend/label.h"

#include "util/hash.h"
#include "util/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <uuid/uuid.h>

enum {
	MAGIC_BYTES = 8,
	SUMMED_FROM = 16
};

static const uint32_t label_areas[] = { MEDIUM_FRONT_LABEL, MEDIUM_BACK_LABEL };

/* One of the two copies of the label, as it is stored. */
struct copy {
	struct label label;
	uint32_t area;
	uint32_t state_length;
	uint64_t state_sum;
};

bool uuid_equal(const struct uuid *a, const struct uuid *b)
{
	return memcmp(a->bytes, b->bytes, sizeof(a->bytes)) == 0;
}

struct uuid_text uuid_format(const struct uuid *uuid)
{
	struct uuid_text result;

	uuid_unparse_lower(uuid->bytes, result.text);
	return result;
}

/* On a flat medium, the area's offset seeds the checksum. A disk and its last partition can end at
 * the same byte, and the partition's back label must not pass for a label of the whole disk. */
static int block_sum(struct medium *medium, uint32_t area, const uint8_t *block, uint64_t *sum)
{
	uint64_t seed = 0;

	assert(medium_is_label(area));
	if (!medium->elastic) {
		struct medium_space space;

		TRY(medium->ops->space(medium, &space));
		if (space.total_bytes < 2 * (uint64_t)MEDIUM_LABEL_BYTES)
			return -ENODATA;
		seed = medium_flat_offset(medium, space.total_bytes,
		                          (struct medium_address){ .area = area });
	}
	*sum = hash_bytes(block + SUMMED_FROM, MEDIUM_ALIGNMENT - SUMMED_FROM, seed);
	return 0;
}

static void encode(const struct copy *copy, struct writer *out)
{
	const struct label *label = &copy->label;

	put_bytes(out, LABEL_MAGIC, MAGIC_BYTES);
	put_u64(out, 0);
	put_u32(out, label->format);
	put_u32(out, label->segment_bytes);
	put_u64(out, label->compatible);
	put_u64(out, label->read_only_compatible);
	put_u64(out, label->incompatible);
	put_bytes(out, label->pool.bytes, sizeof(label->pool.bytes));
	put_bytes(out, label->osd.bytes, sizeof(label->osd.bytes));
	put_u64(out, label->size_bytes);
	put_u64(out, (uint64_t)label->created_ns);
	put_u64(out, label->sequence);
	put_u64(out, copy->state_sum);
	put_u32(out, copy->state_length);
	put_u16(out, label->number);
}

static int decode(const uint8_t *block, struct copy *copy)
{
	struct reader in = reader_of(block + SUMMED_FROM, MEDIUM_ALIGNMENT - SUMMED_FROM);
	struct label *label = &copy->label;

	label->format = get_u32(&in);
	label->segment_bytes = get_u32(&in);
	label->compatible = get_u64(&in);
	label->read_only_compatible = get_u64(&in);
	label->incompatible = get_u64(&in);
	get_copy(&in, label->pool.bytes, sizeof(label->pool.bytes));
	get_copy(&in, label->osd.bytes, sizeof(label->osd.bytes));
	label->size_bytes = get_u64(&in);
	label->created_ns = (int64_t)get_u64(&in);
	label->sequence = get_u64(&in);
	copy->state_sum = get_u64(&in);
	copy->state_length = get_u32(&in);
	label->number = get_u16(&in);

	if (label->format > FORMAT_VERSION || label->incompatible)
		return -EPROTONOSUPPORT;
	if (label->format == 0 || label->segment_bytes < MIN_SEGMENT_BYTES ||
	    label->segment_bytes > MAX_SEGMENT_BYTES || label->segment_bytes % MEDIUM_ALIGNMENT ||
	    label->size_bytes > INT64_MAX || copy->state_length > LABEL_MAX_STATE_BYTES)
		return -ENODATA;
	return 0;
}

static int read_copy(struct medium *medium, uint32_t area, struct copy *copy)
{
	AUTO_FREE uint8_t *block = mem_aligned(MEDIUM_ALIGNMENT);
	uint64_t sum;

	/* This first sum only finds a medium that is too small to have a label. */
	memset(block, 0, MEDIUM_ALIGNMENT);
	TRY(block_sum(medium, area, block, &sum));
	TRY(medium_read(medium, (struct medium_address){ .area = area }, block, MEDIUM_ALIGNMENT,
	                MEDIUM_DIRECT));
	TRY(block_sum(medium, area, block, &sum));
	if (memcmp(block, LABEL_MAGIC, MAGIC_BYTES) != 0 || load_u64(block + MAGIC_BYTES) != sum)
		return -ENODATA;
	copy->area = area;
	return decode(block, copy);
}

static bool read_state(struct medium *medium, const struct copy *copy, struct writer *state)
{
	assert(copy->state_length <= LABEL_MAX_STATE_BYTES); /* decode has checked it */

	const size_t length = medium_align(copy->state_length);
	AUTO_FREE uint8_t *bytes = mem_aligned(length);
	const struct medium_address at = { copy->area, MEDIUM_ALIGNMENT };

	if (!length || medium_read(medium, at, bytes, length, MEDIUM_DIRECT) < 0 ||
	    hash_bytes(bytes, copy->state_length, copy->label.sequence) != copy->state_sum)
		return false;
	put_bytes(state, bytes, copy->state_length);
	return true;
}

static int refuse_newer(const struct label *label, struct error *error)
{
	return error_set(error, EPROTONOSUPPORT,
	                 "it has format version %" PRIu32 " with features 0x%" PRIx64
	                 ", and this osdfs reads up to version %" PRIu32 "; use a newer osdfs",
	                 label->format, label->incompatible, FORMAT_VERSION);
}

int label_read(struct medium *medium, struct label *label, struct writer *state,
               struct error *error)
{
	struct copy copies[2] = { 0 };
	size_t good = 0;
	int cause = ENODATA;

	for (size_t i = 0; i < 2; i++) {
		const int result = read_copy(medium, label_areas[i], &copies[good]);

		if (result == -EPROTONOSUPPORT)
			return refuse_newer(&copies[good].label, error);
		if (result == 0)
			good++;
		else if (result != -ENODATA)
			cause = -result;
	}
	if (good == 0 && cause == ENODATA)
		return error_set(error, cause, "it has no osdfs label");
	if (good == 0)
		return error_set(error, cause, "its label cannot be read: %s", strerror(cause));
	/* If the copies name different OSDs, the back one is left over from an earlier use. */
	if (good == 2 && !uuid_equal(&copies[0].label.osd, &copies[1].label.osd))
		good = 1;

	size_t newer = good == 2 && copies[1].label.sequence > copies[0].label.sequence;

	*label = copies[newer].label;
	label->front_lost = copies[0].area != MEDIUM_FRONT_LABEL;
	if (state) {
		state->length = 0;
		if (!read_state(medium, &copies[newer], state) && good == 2 &&
		    read_state(medium, &copies[1 - newer], state))
			newer = 1 - newer;
		label->state_lost = !state->length && copies[newer].state_length;
	}
	label->back_first = copies[newer].area == MEDIUM_FRONT_LABEL;
	/* Copies that differ may mean that the last writer was killed between the two. */
	medium->inherits_changes |=
	        good < 2 || copies[0].label.sequence != copies[1].label.sequence;
	return 0;
}

int label_write(struct medium *medium, struct label *label, const void *state, size_t length)
{
	if (length > LABEL_MAX_STATE_BYTES)
		return -E2BIG;
	/* The good copy may be a killed writer's, and only in a cache. If the other were
	 * overwritten now, a power cut could leave neither. */
	if (medium->inherits_changes)
		TRY(medium_flush(medium));
	medium->inherits_changes = false;
	label->sequence++;

	const size_t total = MEDIUM_ALIGNMENT + medium_align(length);
	AUTO_FREE uint8_t *bytes = memset(mem_aligned(total), 0, total);
	AUTO_WRITER struct writer block = { 0 };
	const struct copy copy = {
		.label = *label,
		.state_length = (uint32_t)length,
		.state_sum = hash_bytes(state, length, label->sequence),
	};

	encode(&copy, &block);
	assert(block.length <= MEDIUM_ALIGNMENT);
	memcpy(bytes, block.bytes, block.length);
	if (length)
		memcpy(bytes + MEDIUM_ALIGNMENT, state, length);
	for (size_t i = 0; i < 2; i++) {
		const uint32_t area = label_areas[i ^ label->back_first];
		uint64_t sum;

		TRY(block_sum(medium, area, bytes, &sum));
		store_u64(bytes + MAGIC_BYTES, sum);
		TRY(medium_write(medium, (struct medium_address){ .area = area }, bytes, total));
		TRY(medium_flush(medium));
	}
	label->back_first = false;
	return 0;
}

/* A label area that something else has overwritten is left alone: it may now hold the start of a
 * filesystem. */
static bool is_overwritten(struct medium *medium, struct medium_address at)
{
	AUTO_FREE uint8_t *block = mem_aligned(MEDIUM_ALIGNMENT);

	return medium_read(medium, at, block, MEDIUM_ALIGNMENT, MEDIUM_DIRECT) == 0 &&
	       memcmp(block, LABEL_MAGIC, MAGIC_BYTES) != 0;
}

int label_erase(struct medium *medium)
{
	AUTO_FREE uint8_t *zeros = memset(mem_aligned(MEDIUM_ALIGNMENT), 0, MEDIUM_ALIGNMENT);

	for (size_t i = 0; i < 2; i++) {
		const struct medium_address at = { .area = label_areas[i] };

		if (medium->elastic)
			TRY(medium->ops->discard(medium, at, MEDIUM_LABEL_BYTES));
		else if (!is_overwritten(medium, at))
			TRY(medium_write(medium, at, zeros, MEDIUM_ALIGNMENT));
	}
	return medium_flush(medium);
}
