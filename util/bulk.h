/* Buffers for large direct I/O. They lie on a huge page where the kernel has them, so that a disk
 * takes each in one request, and are used again, since a new one is dear. Any thread may call
 * these. */
#pragma once

#include <stdint.h>

#define BULK_BYTES (UINT32_C(2) << 20)

/* All of it is resident at once, so this is for a buffer that will be at least half filled. */
uint8_t *bulk_take(void) __attribute__((returns_nonnull));
void bulk_give_back(void *buffer);
