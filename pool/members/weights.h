/* What follows from the members and their measures: failure domains, speeds, and the placement map,
 * which gives each OSD its share of new data. The formulas are in placement/; this feeds them. */
#pragma once

#include "pool/members/members.h"

/* Works out all that is derived from the members. Comes after any change to them. */
void weights_refresh(struct pool *pool);
/* Takes the OSDs' sizes and service times into the members. It does no I/O. */
void weights_sample(struct pool *pool);
/* Times a few small writes to each OSD in service, in turn, so that all meet the same noise. */
void weights_probe(struct pool *pool);

/* The map for the members as they are now. */
struct map *weights_new_map(struct pool *pool);
/* Takes the map, and returns the old one. */
struct map *weights_swap_map(struct pool *pool, struct map *map);
void weights_remap(struct pool *pool);

/* Allocated. */
char *disk_domain_name(const struct pool *pool, const struct disk *disk);
