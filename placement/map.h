/* The placement map: on which OSDs an object's copies should go.
 *
 * This folder only decides. It does no I/O, and has no clock or lock, so that the filesystem and
 * `osdfs model` run the same code. docs/algorithms.md describes and measures each algorithm.
 *
 *   weights.h     how fast and how large each OSD is -> the share of data that it should hold
 *   map.h         those shares -> the OSDs for one object
 *   lrm.h         cached copies for files that are read together, with gdt.h and adsc.h
 *   osdca.h       what to do about an OSD that is too busy
 *   deadline.h    the order of waiting requests
 *
 * The map cuts the range of a hash into intervals, and gives each a *replica set*: `width` OSDs in
 * distinct failure domains. An object goes to the set of the interval that its hash falls in
 * (BROP), so an OSD's share of the data is the total length of its intervals.
 *
 *   hash   0 |-----------|-------|-----------|-------| 2^28
 *   set         0, 1       1, 2      2, 3       3, 0
 *
 * A second hash picks the copy that serves a read (IRIB). When OSDs or weights change, those with
 * too much hand intervals to those with too little, so that little data moves (ADBS).
 *
 * The map is only a target. The pool's allocator (pool/redundancy/allocator.h) starts from
 * map_place, and goes elsewhere if an OSD is full or away. The catalog says where data really is.
 *
 * A map is immutable, so any thread may use one. For sets that come and go whole, make a map of
 * width 1 whose "OSDs" are the sets. */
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
/* `old` with OSD `to` wherever it has OSD `from`, and in that one's domain until the next
 * update. */
struct map *map_substitute(const struct map *old, uint16_t from, uint16_t to);
void map_free(struct map *map);

/* The fraction of all objects that have a copy on this OSD. */
double map_share(const struct map *map, uint16_t osd);
/* How many OSDs each set has; 0 if no OSD has a weight. */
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

/* How much data failure domains of these sizes can hold, if no domain has two copies of anything:
 * the largest u with sum(min(size, u)) >= copies * u. */
uint64_t map_usable_bytes(const uint64_t *domain_bytes, size_t count, uint32_t copies);

void map_encode(const struct map *map, struct writer *out);
/* NULL if the bytes are not a map. */
struct map *map_decode(struct reader *in);
