/* Buffers for large direct I/O. Each lies on one huge page where the kernel has them, so that a
 * disk takes it in one request. They are kept for reuse, since a new one is costly to map and
 * clear. Any thread may call these. */
#pragma once

#include <stdint.h>

#define BULK_BYTES (UINT32_C(2) << 20)

/* All of it is resident at once, so this is for a buffer that will be at least half filled. */
uint8_t *bulk_take(void) __attribute__((returns_nonnull));
void bulk_give_back(void *buffer);
