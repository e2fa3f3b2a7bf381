/* Finding out which files are short of copies, or damaged, and whether the pool may be written. */
#pragma once

#include "pool/core/core.h"

/* Brings `pool->survey` up to date. While an OSD is missed, that reads the whole catalog. */
int health_update(struct pool *pool);
/* For reports, which may be asked for in a loop. If the last survey was long, and only commits have
 * followed it, it stands for four times as long as it took. */
int health_update_unless_recent(struct pool *pool);
/* Whether nothing depends on an OSD that is absent. */
int health_all_in_reach(struct pool *pool, bool *within);
