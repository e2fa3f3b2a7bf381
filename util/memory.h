/* Allocation that cannot fail: like GLib's containers, it aborts when memory runs out.
 * A length from a disk, a socket or a user is checked before it comes here. */
#pragma once

#include <stddef.h>

/* Aborts on NULL. */
void *mem_checked(void *memory) __attribute__((returns_nonnull));
void *mem_alloc(size_t bytes) __attribute__((returns_nonnull));
void *mem_zeroed(size_t count, size_t each) __attribute__((returns_nonnull));
void *mem_resize(void *memory, size_t count, size_t each) __attribute__((returns_nonnull));
void *mem_copy(const void *source, size_t bytes) __attribute__((returns_nonnull));
/* Aligned to 4 KiB, as direct I/O needs. Released with free(3), like the others. */
void *mem_aligned(size_t bytes) __attribute__((returns_nonnull));

#define MEM_NEW(type, count) ((type *)mem_zeroed(count, sizeof(type)))

/* Frees a pointer variable when it goes out of scope. */
#define AUTO_FREE __attribute__((cleanup(mem_release)))
void mem_release(void *variable);
