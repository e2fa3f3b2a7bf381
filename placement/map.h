/* The placement map: which replica set an object belongs on (BROP), which member serves its reads
 * (IRIB), and how both follow a change of OSDs while moving the least data (ADBS).
 *
 * A map is immutable, so any thread may use one. It is only a target: the catalog says where data
 * is.
 *
 * For sets that come and go whole, make a map of width 1 whose "OSDs" are the sets. */
#pragma once

#include "util/bytes.h"

#define MAP_MAX_WIDTH UINT32_C(8)

struct map;

struct map_osd {
	uint16_t number;
	uint32_t domain; /* OSDs with the same one fail together */
	double weight;   /* the share of data wanted, on any scale; 0 takes none */
};

/* A map of sets of `width` OSDs in distinct domains, or as many as there are domains. It differs as
 * little as it can from `old`, which may be NULL. No domain gets more than one copy of everything,
 * whatever its weight.
 *
 * A share may miss its weight by 1/32 of itself or by 1/256 of all objects, whichever is less. That
 * slack keeps the map small, and a change of weights within it moves nothing. */
struct map *map_update(const struct map *old, const struct map_osd *osds, size_t count,
                       uint32_t width);
/* `old` with OSD `to` in every place of OSD `from`, and in its domain until the next update. */
struct map *map_substitute(const struct map *old, uint16_t from, uint16_t to);
void map_free(struct map *map);

/* The fraction of all objects that have a copy on this OSD. */
double map_share(const struct map *map, uint16_t osd);
/* The members of each set; 0 if no OSD has a weight. */
uint32_t map_width(const struct map *map);
/* The copies that must be made, per object, to get from one map to the other. */
double map_movement(const struct map *from, const struct map *to);

struct map_set {
	uint16_t osds[MAP_MAX_WIDTH]; /* the first map_width of them, rising */
	double share;                 /* the fraction of all objects */
};

/* The distinct replica sets, in the order of their OSDs. The caller frees them. */
struct map_set *map_sets(const struct map *map, size_t *count);

/* Fills `osds` with up to `copies` OSDs in distinct domains, and returns how many. With fewer
 * copies than the width they are part of the object's set, and with more the set comes first;
 * either way they follow the weights. The answer for n copies is the start of the answer for n + 1,
 * and `copies` may be MAP_MAX_WIDTH + 1. */
uint32_t map_place(const struct map *map, uint64_t hash, uint32_t copies, uint16_t *osds);

/* The two independent hashes of an object's id: for map_place and for map_pick_reader. */
uint64_t map_placement_hash(uint32_t partition, uint64_t file, uint64_t fragment);
uint64_t map_reader_hash(uint32_t partition, uint64_t file, uint64_t fragment);

/* The index of the copy to read, chosen in proportion to `weights`; evenly if all are 0. */
size_t map_pick_reader(uint64_t hash, const double *weights, size_t count);

/* The largest u with sum(min(size, u)) >= copies * u: what domains of these sizes can hold. */
uint64_t map_usable_bytes(const uint64_t *domain_bytes, size_t count, uint32_t copies);

void map_encode(const struct map *map, struct writer *out);
/* NULL if the bytes are not a map. */
struct map *map_decode(struct reader *in);
