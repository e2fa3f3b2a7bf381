#include "pool/background/victims.h"

#include "pool/members/capacity.h"
#include "util/units.h"

/* The most that one round moves on one OSD, past its first victim. */
#define ROUND_BYTES (16 * MIB)
/* For the commit record and the padding of the round's epoch. */
#define MARGIN_BYTES (3 * (uint64_t)MEDIUM_ALIGNMENT)

enum {
	MOST_VICTIMS = 32,
	/* Each unmount leaves a segment short. This many are worth joining. */
	MANY_SHORT_SEGMENTS = 8,
	/* While the pool is busy, garbage is left until there are this many segments of it. */
	BUSY_GARBAGE_SEGMENTS = 64,
};

struct candidate {
	uint32_t segment;
	struct segment_use use;
};

GArray *victims_new(void)
{
	return g_array_new(false, false, sizeof(struct victim));
}

bool victims_contain(const GArray *victims, const struct disk *disk, uint32_t segment)
{
	for (uint32_t i = 0; i < victims->len; i++)
		if (g_array_index(victims, struct victim, i).segment == segment &&
		    g_array_index(victims, struct victim, i).disk == disk)
			return true;
	return false;
}

/* The emptiest sealed segments with at most `most_live` bytes, emptiest first. */
static uint32_t find_candidates(const struct disk *disk, uint32_t most_live, const GArray *stuck,
                                struct candidate best[MOST_VICTIMS])
{
	uint32_t count = 0;

	for (uint32_t segment = 0; segment < osd_segment_count(disk->osd); segment++) {
		const struct segment_use use = osd_segment(disk->osd, segment);

		if (!use.generation || use.live_bytes > most_live ||
		    segment == osd_tail(disk->osd).number ||
		    (count == MOST_VICTIMS && use.live_bytes >= best[count - 1].use.live_bytes) ||
		    (use.live_bytes && victims_contain(stuck, disk, segment)))
			continue;

		uint32_t slot = count < MOST_VICTIMS ? count++ : count - 1;

		for (; slot && best[slot - 1].use.live_bytes > use.live_bytes; slot--)
			best[slot] = best[slot - 1];
		best[slot] = (struct candidate){ segment, use };
	}
	return count;
}

static void take(struct disk *disk, const struct candidate *best, uint32_t count, uint64_t goal,
                 GArray *victims)
{
	assert(disk_serves(disk) && count <= MOST_VICTIMS);

	const uint32_t each = space_per_segment(osd_usage(disk->osd, false).segment_bytes);
	const uint64_t room = osd_room(disk->osd, RESERVE_CLEANING);
	uint64_t moved = 0;
	uint64_t gained = 0;

	for (uint32_t i = 0; i < count; i++) {
		const struct victim victim = { disk, best[i].segment };
		const uint32_t live = best[i].use.live_bytes;

		moved += live;
		if (live && (gained >= goal || moved + MARGIN_BYTES > room ||
		             (moved > live && (moved > ROUND_BYTES || moved > room - room / 8))))
			return;
		gained += each - live;
		g_array_append_val(victims, victim);
	}
}

uint64_t victims_shortfall(const struct disk *disk, uint64_t bytes)
{
	const uint64_t each = space_per_segment(osd_usage(disk->osd, false).segment_bytes);
	const uint64_t wanted = bytes + MARGIN_BYTES + RESERVE_DATA * each;

	return wanted - MIN(wanted, osd_room(disk->osd, RESERVE_CLEANING));
}

void victims_for_room(struct disk *disk, uint64_t bytes, const GArray *stuck, GArray *victims)
{
	const uint32_t segment_bytes = osd_usage(disk->osd, true).segment_bytes;
	const uint32_t least_gain = MAX(MEDIUM_ALIGNMENT / 2, segment_bytes / 256);
	const uint64_t shortfall = victims_shortfall(disk, bytes);
	struct candidate best[MOST_VICTIMS];

	if (!shortfall)
		return;
	/* With no room at all, the segment being written may be the only one that is dead. */
	if (osd_room(disk->osd, RESERVE_CLEANING) < MARGIN_BYTES)
		osd_seal(disk->osd);
	take(disk, best,
	     find_candidates(disk, space_per_segment(segment_bytes) - least_gain, stuck, best),
	     shortfall + space_of(disk).batch_bytes / 4, victims);
}

void victims_to_tidy(struct disk *disk, bool quiet, const GArray *stuck, GArray *victims)
{
	const struct osd_usage usage = osd_usage(disk->osd, false);
	const uint64_t garbage = usage.written_bytes - MIN(usage.written_bytes, usage.live_bytes);
	struct candidate best[MOST_VICTIMS];
	uint64_t dead = 0;

	if (!quiet &&
	    garbage < usage.live_bytes + (uint64_t)BUSY_GARBAGE_SEGMENTS * usage.segment_bytes)
		return;

	const uint32_t count = find_candidates(disk, usage.segment_bytes / 2, stuck, best);

	for (uint32_t i = 0; i < count; i++)
		dead += best[i].use.written_bytes -
		        MIN(best[i].use.written_bytes, best[i].use.live_bytes);
	if (count && (!best[0].use.live_bytes || count >= MANY_SHORT_SEGMENTS ||
	              dead >= usage.segment_bytes / 4))
		take(disk, best, count, UINT64_MAX, victims);
}
