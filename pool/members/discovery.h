/* Finding a pool's OSDs by their labels, wherever they are (invariant 9), and deciding whose
 * history is the pool's (invariant 10). */
#pragma once

#include "pool/members/members.h"

/* An OSD that was found at a path. */
struct found_osd {
	char *path;
	struct medium *medium;
	struct label label;
	struct writer state;
	struct osd_marks marks;
	struct config *config; /* NULL if both copies of its state are bad */
};

int discovery_open(const struct pool *pool, const char *path, enum medium_access access,
                   struct found_osd **found, struct error *error);
void found_osd_free(struct found_osd *found);
/* An empty array that owns its elements. */
GPtrArray *found_osds_new(void);

/* The disk whose label this is, or NULL. */
struct disk *discovery_disk(const struct pool *pool, const struct found_osd *found);
/* Gives the medium to its disk, whose state the caller then sets. */
void discovery_attach(struct pool *pool, struct found_osd *found, struct disk *disk);

enum history_loss {
	LOSS_NONE,
	LOSS_TAIL,     /* one unconfirmed epoch, as a crash or a failed flush leaves */
	LOSS_DIVERGED, /* more */
};

/* What this OSD holds that the history of `config` leaves out. It may read all of its summaries. */
enum history_loss discovery_loss(const struct pool *pool, struct found_osd *found,
                                 const struct config *config);

/* Opens the pool's paths, and gives it its configuration and its disks. */
int members_assemble(struct pool *pool, struct error *error);
