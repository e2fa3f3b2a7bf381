/* Finding out which files are short of copies, or damaged, and whether the pool may be written. */
#pragma once

#include "pool/core.h"

/* Brings `pool->survey` up to date. While an OSD is missed, that reads the whole catalog. */
int survey_update(struct pool *pool);
/* Whether nothing depends on an OSD that is absent. */
int survey_reach(struct pool *pool, bool *within);
