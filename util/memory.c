#include "util/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *checked(void *memory)
{
	if (!memory) {
		(void)fputs("osdfs: out of memory\n", stderr);
		abort();
	}
	return memory;
}

void *mem_alloc(size_t bytes)
{
	return checked(malloc(bytes ? bytes : 1));
}

void *mem_zeroed(size_t count, size_t each)
{
	return checked(calloc(count ? count : 1, each));
}

void *mem_resize(void *memory, size_t count, size_t each)
{
	return checked(reallocarray(memory, count ? count : 1, each));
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

	return checked(posix_memalign(&memory, 4096, bytes ? bytes : 1) ? NULL : memory);
}

void mem_release(void *variable)
{
	free(*(void **)variable);
}
