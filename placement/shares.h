/* Turns weights into shares of data that failure domains can really hold. */
#pragma once

#include "placement/map.h"

/* Fills `domains` with a number for each OSD's domain, counting from 0 in the order in which they
 * appear. Returns how many there are. */
uint32_t shares_number_domains(const struct map_osd *osds, size_t count, uint32_t *domains);

/* Fills `shares` with the fraction of all objects that has a copy on each OSD. They follow the
 * weights, except that no domain's add up to more than 1. They add up to the result: `width`, or
 * the number of domains with any weight if that is less. */
uint32_t shares_from_weights(const struct map_osd *osds, size_t count, uint32_t width,
                             double *shares);
