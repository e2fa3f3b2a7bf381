/* How much one OSD can promise (invariant 12). Part of every OSD is *slack*: never promised, so
 * that an overwrite has somewhere to go and the cleaner has something to gain. */
#pragma once

#include "pool/members/members.h"
#include "util/units.h"

/* The bounds of what one commit may write. */
#define MAX_BATCH_BYTES (32 * MIB)
#define MIN_BATCH_BYTES (64 * KIB)
/* Kept free on each OSD for a commit record and the padding after it. */
#define COMMIT_ROOM_BYTES (2 * MEDIUM_ALIGNMENT)

struct disk_space {
	uint64_t capacity_bytes; /* all that it can promise */
	uint64_t live_bytes;
	uint64_t room_bytes;
	uint64_t batch_bytes; /* what its slack lets one epoch write */
	bool overdrawn; /* so much of the slack is taken that one more batch is all that fits */
};

struct disk_space space_of(const struct disk *disk);

/* What one segment holds of records and their summary. */
uint32_t space_per_segment(uint32_t segment_bytes);

/* What an OSD of this size would have. */
uint64_t space_capacity(uint64_t size_bytes, uint32_t segment_bytes);

/* Whether its log would take this much now, with `reserve` and room for a commit record left. */
bool space_can_append(const struct disk *disk, enum osd_reserve reserve, uint64_t bytes);
