/* The figures that callers ask for too often to wait for the writer's lock: space, the next file id
 * and the progress of jobs. Each holder of the lock publishes them as it leaves. */
#pragma once

#include "pool/core/core.h"

/* Released with free(3). */
struct published *published_new(void);

void publish_and_unlock(struct pool *const *variable);

/* For a public call: holds the writer's lock until the end of the enclosing block. */
#define WRITER_LOCK_HOLD(of)                                                                       \
	__attribute__((cleanup(publish_and_unlock), unused)) struct pool *const locked = (of);     \
	writer_lock(locked)
