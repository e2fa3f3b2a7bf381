/* What follows from the members and their measures: failure domains, speeds, and the placement map.
 */
#pragma once

#include "pool/core/core.h"

/* Works out all that is derived from the members. Comes after any change to them. */
void weigh_refresh(struct pool *pool);
/* Takes the OSDs' sizes and service times into the members. It does no I/O. */
void weigh_sample(struct pool *pool);
/* Times a few small writes to each OSD in service, in turn, so that all meet the same noise. */
void weigh_probe(struct pool *pool);

/* The map for the members as they are now. */
struct map *weigh_map(struct pool *pool);
/* Takes the map, and returns the old one. */
struct map *weigh_swap_map(struct pool *pool, struct map *map);
void weigh_remap(struct pool *pool);

/* Allocated. */
char *weigh_domain_name(const struct pool *pool, const struct disk *disk);
