/* Terms: recording on every OSD in service which epochs count, and who is in service. */
#pragma once

#include "pool/core/core.h"

/* These take a disk out of service, in memory. term_start records it. */
void term_note_absence(struct pool *pool, struct disk *disk);
void term_dismiss(struct pool *pool, struct disk *disk, const char *doing, int result);
/* Dismisses the disks whose writes have failed, once they have all finished. Returns how many. */
uint32_t term_dismiss_failed(struct pool *pool);

enum term_flag {
	TERM_PLAIN = 0,
	TERM_CHECK = 1,  /* OSDs have left: find out whether all data is still within reach */
	TERM_ANYWAY = 2, /* record the term even if it is not */
};

/* Voids every epoch after the last durable one, and writes the configuration to all OSDs in
 * service, going round those that fail. EROFS, and the pool turns read-only, if data is out of
 * reach. */
int term_start(struct pool *pool, enum term_flag flags);

/* Writes one disk's state, vouching for the last durable epoch. */
int term_write_state(struct pool *pool, struct disk *disk, bool closed);
/* The same for every disk in service. */
int term_write_states(struct pool *pool, bool closed);
/* Adds what readers have counted to the members' errors. Returns whether there was any. */
bool term_collect_errors(struct pool *pool);
