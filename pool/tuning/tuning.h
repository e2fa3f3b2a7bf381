/* Tuning: what a pool does by itself to serve its readers faster. None of it is needed for safety,
 * none of it is stored on the OSDs as redundancy, and each feature has a switch.
 *
 * Readers leave notes: how often each object is read (heat.h), and which files are read together
 * (bursts.h). Background tasks act on them: they spread the load of a busy OSD (hotspots.h), and
 * lay files that are read together side by side (locality.h). Both make cached copies
 * (cached_copies.h), which a third task drops when they are no longer used (expiry.h). */
#pragma once

#include "pool/members/members.h"

/* Of one OSD. */
struct disk_tuning {
	double load;           /* its busy fraction, times OSDCA_STATES */
	uint64_t busy_ns;      /* at the start of the period being measured */
	uint64_t cached_bytes; /* of the cached copies on it */
};

struct tuning {
	/* What readers feed, from any thread. */
	struct heat *heat;
	struct bursts *bursts;
	_Atomic bool notes_bursts;
	_Atomic bool being_read;

	struct locality *locality;
	GArray *disks;      /* of struct disk_tuning */
	int64_t expired_ns; /* when cached copies were last checked for expiry */

	/* Since the pool was opened. */
	uint64_t migrations;
	uint64_t replications;
	uint64_t relieved_bytes;
};

struct tuning *tuning_new(const struct env *env);
void tuning_free(struct tuning *tuning);

static inline struct disk_tuning *tuning_of(const struct pool *pool, const struct disk *disk)
{
	return per_disk(pool, pool->tuning->disks, disk);
}
