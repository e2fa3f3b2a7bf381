/* How fsck and salvage name a file whose directory is lost: lost+found/#PARENT/NAME. */
#pragma once

#include "pool/pool.h"

#define LOST_AND_FOUND "lost+found"
/* How many names to try before giving up. */
#define LOST_ATTEMPTS UINT32_C(1000)

struct lost_name {
	char text[POOL_MAX_NAME_BYTES + 1];
};

/* What stands in for the directory with this id. */
struct lost_name lost_parent_name(uint64_t parent);

/* `name` and `suffix` at attempt 0. Later attempts have the file's id and a number between the two.
 * The name is shortened where the rest would not fit. */
struct lost_name lost_name(const char *name, uint64_t file, uint32_t attempt, const char *suffix);
