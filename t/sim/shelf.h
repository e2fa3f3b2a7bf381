/* The state directory, on the rack's power supply. The catalog is real SQLite in real files; its
 * system calls are diverted so that they count toward the cut and fail in the dark.
 *
 * Nothing here opens the catalog while the pool has it open, which would drop SQLite's locks. */
#pragma once

#include "t/sim/fault.h"

#include <glib.h>

enum catalog_fate {
	CATALOG_KEPT,
	CATALOG_LOG_CUT, /* loses some of what was not synced */
	CATALOG_RESTORED,
	CATALOG_CORRUPTED,
	CATALOG_DELETED,
	CATALOG_FATES,
};

/* The database and its log; either may be NULL. */
struct backup {
	GBytes *files[2];
};

/* A new, empty directory, in memory if possible; NULL on failure. The caller frees the name. */
char *shelf_make_scratch(void);

/* There is one at a time, since SQLite's system calls take no context. */
void shelf_attach(const char *directory, struct rack *rack);
void shelf_detach(void);
/* While it is full, the catalog's files cannot grow. */
void shelf_set_full(bool full);

/* At the cut: holds on to the files as they are. */
void shelf_freeze(void);
/* Once the pool is abandoned: undoes what it did to them after the cut. */
void shelf_thaw(void);
/* After a power cut and a thaw. */
void shelf_meet_fate(enum catalog_fate fate, const struct backup *backup, struct rng *rng);

/* These work on any directory. Only shelf_empty may be used on one whose pool is open. */
void shelf_empty(const char *directory);
void shelf_back_up(const char *directory, struct backup *backup);
void shelf_restore(const char *directory, const struct backup *backup);
void backup_clear(struct backup *backup);
