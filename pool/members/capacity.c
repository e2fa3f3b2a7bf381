#include "pool/members/capacity.h"

#include "util/units.h"

#define LARGEST_WRITE_BYTES MIB

uint32_t space_per_segment(uint32_t segment_bytes)
{
	return segment_bytes - MIN(segment_bytes, 2 * MEDIUM_ALIGNMENT);
}

/* 8% of a small OSD, falling to 3% of a large one. */
static uint32_t slack_segments(uint32_t segments)
{
	return MAX(MAX(8, MIN(segments / 25 * 2, 64)), segments / 100 * 3);
}

static uint64_t capacity_of(uint32_t segments, uint32_t segment_bytes)
{
	return (uint64_t)(segments - MIN(segments, slack_segments(segments))) *
	       space_per_segment(segment_bytes);
}

uint64_t space_capacity(uint64_t size_bytes, uint32_t segment_bytes)
{
	return capacity_of(osd_segments_in(size_bytes, segment_bytes), segment_bytes);
}

struct disk_space space_of(const struct disk *disk)
{
	const struct osd_usage usage = osd_usage(disk->osd, false);
	const uint64_t each = space_per_segment(usage.segment_bytes);
	const uint32_t slack = slack_segments(usage.segments);
	struct disk_space space = {
		.capacity_bytes = capacity_of(usage.segments, usage.segment_bytes),
		.live_bytes = (uint64_t)MAX(0, (int64_t)usage.live_bytes + disk->planned),
		.batch_bytes = (slack - RESERVE_DATA) * each / 3,
	};

	/* If another program fills the host, only the spare segments are left. They must take both
	 * batches that can be in memory, and the last write to each takes it past the limit. */
	const uint64_t assured_bytes = usage.assured_segments * each / 2;

	space.batch_bytes =
	        MIN(space.batch_bytes, assured_bytes - MIN(assured_bytes, LARGEST_WRITE_BYTES));
	space.overdrawn = space.live_bytes + RESERVE_DATA * each +
	                          CLAMP(space.batch_bytes, MIN_BATCH_BYTES, MAX_BATCH_BYTES) >
	                  usage.segments * each;
	space.room_bytes = space.capacity_bytes - MIN(space.capacity_bytes, space.live_bytes);
	return space;
}

bool space_can_append(const struct disk *disk, enum osd_reserve reserve, uint64_t bytes)
{
	return osd_room(disk->osd, reserve) >= bytes + COMMIT_ROOM_BYTES;
}
