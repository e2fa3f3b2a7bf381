/* Finding the files that are read together. The small files that one process group reads without a
 * pause are a *burst*, which docs/algorithms.md calls an inquiry. Any thread may use this. */
#pragma once

#include "pool/core/types.h"

#include <glib.h>

struct bursts;

struct burst {
	GArray *files;  /* of uint64_t, in the order read */
	int64_t qos_ns; /* the tightest among them; 0 if none has one */
};

struct bursts *bursts_new(void);
void bursts_free(struct bursts *bursts);

/* Returns whether this read began a burst. */
bool bursts_note(struct bursts *bursts, const struct pool_reader *reader, uint64_t file,
                 int64_t now_ns);
/* When the next one will have ended, or POOL_NEVER. */
int64_t bursts_due_ns(struct bursts *bursts);
/* Takes one that has ended and is long enough to be a graph. The caller frees its files. */
bool bursts_take(struct bursts *bursts, int64_t now_ns, struct burst *burst);
