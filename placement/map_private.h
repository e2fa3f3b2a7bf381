/* What a map is made of, for the files that build and read one. */
#pragma once

#include "placement/map.h"

/* The hash range is [0, MAP_RANGE): fine enough for any share, and short to encode. */
#define MAP_RANGE_BITS 28
#define MAP_RANGE (UINT32_C(1) << MAP_RANGE_BITS)

struct map_member {
	uint16_t number;
	uint16_t domain; /* below member_count */
	uint32_t held;   /* the total length of its intervals */
};

struct map {
	uint64_t version;
	uint32_t width;
	uint32_t domain_count;
	uint32_t member_count;
	uint32_t interval_count; /* 0 if the width is 0 */
	struct map_member *members;
	uint32_t *starts; /* of each interval, and then MAP_RANGE */
	uint16_t *sets;   /* for each interval, `width` indexes into `members` */
};

/* The caller fills in the members' numbers and domains, `starts` and `sets`... */
struct map *map_new(uint64_t version, uint32_t width, uint32_t member_count,
                    uint32_t interval_count);
/* ...and this derives the rest. */
void map_finish(struct map *map);

static inline uint16_t *map_set_at(const struct map *map, uint32_t interval)
{
	return map->sets + (size_t)interval * map->width;
}
