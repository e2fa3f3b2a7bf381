/* The contents of a simulated disk: sparse 4 KiB blocks, and the changes that are not yet flushed.
 *
 * Blocks are grouped in *files*, so that an elastic medium can create and remove them. A flat
 * medium keeps all of its blocks in file 0, which it never creates or removes. Copies share their
 * blocks. */
#pragma once

#include "util/rng.h"

#include <stdbool.h>
#include <stdint.h>

#define PLATTER_BLOCK_BYTES UINT32_C(4096)
#define PLATTER_FILE_BLOCKS UINT32_C(32767)

struct platter;

struct spot {
	uint32_t file;
	uint32_t block;
};

struct platter *platter_new(void);
struct platter *platter_copy(const struct platter *platter);
void platter_free(struct platter *platter);

/* NULL for a block of zeros. */
const uint8_t *platter_get(const struct platter *platter, struct spot spot);
bool platter_has_file(const struct platter *platter, uint32_t file);
/* One more than the highest file that exists, and how many do. */
uint32_t platter_file_limit(const struct platter *platter);
uint32_t platter_file_count(const struct platter *platter);
/* Picks a block that has been written; false if there is none. */
bool platter_pick(const struct platter *platter, struct rng *rng, struct spot *spot);

/* These stay unflushed. `bytes` may be NULL for zeros. */
void platter_put(struct platter *platter, struct spot spot, const uint8_t *bytes);
void platter_create(struct platter *platter, uint32_t file);
void platter_remove(struct platter *platter, uint32_t file, uint32_t blocks);

/* Changes a block behind everyone's back, for good. */
void platter_damage(struct platter *platter, struct spot spot, const uint8_t *bytes);

/* Says that the writer is a new process. Unless for `all`, its flushes cover the changes of earlier
 * ones only in the files that it changes too, as fsync(2) does. */
void platter_reopen(struct platter *platter);
void platter_flush(struct platter *platter, bool all);
/* Drops, reorders and tears the unflushed changes, sector by sector. With no `rng`, drops all. */
void platter_cut(struct platter *platter, struct rng *rng);
