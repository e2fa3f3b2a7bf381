#include "util/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *mem_checked(void *memory)
{
	if (!memory) {
		(void)fputs("osdfs: out of memory\n", stderr);
		abort();
	}
	return memory;
}

void *mem_alloc(size_t bytes)
{
	return mem_checked(malloc(bytes ? bytes : 1));
}

void *mem_zeroed(size_t count, size_t each)
{
	return mem_checked(calloc(count ? count : 1, each));
}

void *mem_resize(void *memory, size_t count, size_t each)
{
	return mem_checked(reallocarray(memory, count ? count : 1, each));
}

void *mem_copy(const void *source, size_t bytes)
{
	void *copy = mem_alloc(bytes);

	if (bytes)
		memcpy(copy, source, bytes);
	return copy;
}

void *mem_aligned(size_t bytes)
{
	void *memory = NULL;

	return mem_checked(posix_memalign(&memory, 4096, bytes ? bytes : 1) ? NULL : memory);
}

void mem_release(void *variable)
{
	free(*(void **)variable);
}
