/* An external merge sort, for more entries than fit in memory. Sorted runs spill to an unnamed file
 * in a directory. Add all the entries, then take them all in the order of their keys. */
#pragma once

#include "util/bytes.h"

#define SORTER_KEY_WORDS 4
#define SORTER_MAX_VALUE_BYTES 4096

struct sorter;

struct sorter_key {
	uint64_t words[SORTER_KEY_WORDS];
};

/* `directory` outlives the sorter. */
struct sorter *sorter_new(const char *directory, size_t memory_bytes);
void sorter_free(struct sorter *sorter);

/* A failure to spill shows at sorter_next. */
void sorter_add(struct sorter *sorter, const struct sorter_key *key, const void *value,
                size_t length);
/* Returns 1 with the next entry, whose value lasts until the next call; 0 at the end; or a negative
 * errno. */
int sorter_next(struct sorter *sorter, struct sorter_key *key, struct reader *value);
