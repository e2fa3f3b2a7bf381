/* XXH3: the one hash behind checksums and placement. Results are the same on every machine. */
#pragma once

#include <stddef.h>
#include <stdint.h>

uint64_t hash_bytes(const void *bytes, size_t length, uint64_t seed);

/* Hashes up to 8 words, each as its 8 little-endian bytes. */
uint64_t hash_words(const uint64_t *words, size_t count, uint64_t seed);

#define HASH_WORDS(seed, ...)                                                                      \
	hash_words((const uint64_t[]){ __VA_ARGS__ },                                              \
	           sizeof((const uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t), seed)
