/* Making media into members. */
#pragma once

#include "pool/core/core.h"

/* Labels the media and adds them to the members, in memory, or does nothing at all. Until a term
 * records them they hold no state, and the pool takes them for foreign devices. */
int add_members(struct pool *pool, const struct pool_new_osd *osds, size_t count,
                struct error *error);
/* Takes back the last `count`, of which no term has told. */
void undo_add_members(struct pool *pool, size_t count);

/* The bytes that an OSD would have, without touching it. */
int new_osd_size(const struct pool *pool, const struct pool_new_osd *osd, uint64_t *bytes,
                 struct error *error);

struct uuid random_uuid(const struct env *env);
/* For a new OSD of this size. */
uint32_t segment_bytes_for(uint64_t size_bytes);
