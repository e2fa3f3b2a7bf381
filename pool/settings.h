/* The settings of a pool and of its OSDs. They are stored as text, so that one which a later
 * version adds passes through this one unchanged. */
#pragma once

#include "pool/core/core.h"

void settings_start(struct pool *pool, uint32_t copies);
/* Fills `pool->settings` from the configuration, with defaults for the rest. */
void settings_load(struct pool *pool);
