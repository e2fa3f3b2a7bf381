#include "util/hash.h"

#include "config.h"

#include <assert.h>
#include <endian.h>
#ifdef HAVE_XXH_X86DISPATCH_H
#include <xxh_x86dispatch.h>
#else
#include <xxhash.h>
#endif

enum {
	MAX_WORDS = 8
};

uint64_t hash_bytes(const void *bytes, size_t length, uint64_t seed)
{
	return XXH3_64bits_withSeed(bytes, length, seed);
}

uint64_t hash_words(const uint64_t *words, size_t count, uint64_t seed)
{
	uint64_t little[MAX_WORDS] = { 0 };

	assert(count <= MAX_WORDS);
	for (size_t i = 0; i < count; i++)
		little[i] = htole64(words[i]);
	return hash_bytes(little, count * sizeof(*little), seed);
}
