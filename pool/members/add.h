/* Making media into members. */
#pragma once

#include "pool/core/core.h"

/* Labels the media and adds them to the members, in memory, or does nothing at all. Until a term
 * records them they hold no state, and the pool takes them for strangers. */
int enlist(struct pool *pool, const struct pool_new_osd *osds, size_t count, struct error *error);
/* Takes back the last `count`, of which no term has told. */
void enlist_undo(struct pool *pool, size_t count);

/* The bytes that an OSD would have, without touching it. */
int enlist_size(const struct pool *pool, const struct pool_new_osd *osd, uint64_t *bytes,
                struct error *error);

struct uuid enlist_uuid(const struct env *env);
uint32_t enlist_segment_bytes(uint64_t size_bytes);
