/* The health of the whole pool: which files are short of copies or damaged, and whether the OSDs
 * that are away have the only copy of anything. While they do, the pool is read-only. */
#pragma once

#include "pool/members/members.h"

struct health {
	GArray *damaged; /* of uint64_t: the files with bytes that cannot be read, rising */
	uint64_t short_files;
	uint64_t missing_bytes; /* what a heal would have to write */
	bool out_of_reach;      /* something may be only on an OSD that is away */

	/* The pool's counts of changes when this was worked out. */
	uint64_t revision;
	uint64_t checkpoints;
	int64_t recent_until_ns;
};

struct health *health_new(void);
void health_free(struct health *health);

/* Brings `pool->health` up to date. While an OSD is missed, that reads the whole catalog. */
int health_update(struct pool *pool);
/* For reports, which may be asked for in a loop. If the last update was long, and only commits have
 * followed it, it stands for four times as long as it took. */
int health_update_unless_recent(struct pool *pool);
/* Whether nothing depends on an OSD that is away. */
int health_all_in_reach(struct pool *pool, bool *within);
/* Whether that would hold if this OSD, which is in service, were to fail. */
bool health_can_spare(struct pool *pool, const struct disk *disk);
