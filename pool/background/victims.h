/* Which segments are worth cleaning: always the emptiest first, since they cost least to move.
 * `stuck` lists those that could not be emptied last time, which are passed over. */
#pragma once

#include "pool/members/members.h"

struct victim {
	struct disk *disk;
	uint32_t segment;
};

GArray *victims_new(void);
bool victims_contain(const GArray *victims, const struct disk *disk, uint32_t segment);

/* How far the disk is from being able to take `bytes` of data. */
uint64_t victims_shortfall(const struct disk *disk, uint64_t bytes);
/* Adds enough victims to make that up, as far as there is room to move them. */
void victims_for_room(struct disk *disk, uint64_t bytes, const GArray *stuck, GArray *victims);
/* Adds segments that are at least half dead, if there are enough to be worth a round. */
void victims_to_tidy(struct disk *disk, bool quiet, const GArray *stuck, GArray *victims);
