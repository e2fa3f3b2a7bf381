/* The figures that callers ask for too often to wait for the writer's lock: space, the next file id
 * and the progress of jobs. Each holder of the lock publishes them as it leaves. */
#pragma once

#include "pool/core/core.h"

struct published *published_new(void);

/* Ends a public call. Returns `result`. */
int publish_and_unlock(struct pool *pool, int result);
