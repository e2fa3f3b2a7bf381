/* Taking an OSD out of service, and out of the pool. These change only memory: the caller then
 * starts a term (pool/epoch/term.h), which records the change on the other OSDs. */
#pragma once

#include "pool/members/members.h"

/* How often an OSD that is away is looked for, at best. */
#define PROBE_NS (2 * NS_PER_S)

/* For an OSD that was in service when the pool was last open, and has not been found. */
void disk_note_missing(struct pool *pool, struct disk *disk);
/* For one that has failed while `doing` something, such as "a write", with this negative errno. */
void disk_dismiss(struct pool *pool, struct disk *disk, const char *doing, int result);
/* Whether a write or a flush has failed on any OSD in service. It waits for those under way. */
bool any_write_failed(const struct pool *pool);
/* Waits for all writes and flushes, and dismisses the OSDs on which any failed. Returns how many.
 */
uint32_t dismiss_failed_disks(struct pool *pool);
/* Sets when to look for a disk that has just left: later, the more often it has failed. */
void disk_schedule_probe(struct pool *pool, struct disk *disk);
/* Ends its membership. If it still works, its medium stays open, for the drain to erase. */
void disk_remove(struct pool *pool, struct disk *disk);

/* Adds what readers have counted to the members' errors. Returns whether there was any. */
bool collect_read_errors(struct pool *pool);

/* Replaces a disk's segment table with the catalog's. ENOENT if the catalog does not track it. */
int disk_load_accounts(struct pool *pool, struct disk *disk);
/* Stops keeping a disk's accounts. Whatever the catalog says of it is ignored from now on. */
void disk_untrack(struct pool *pool, struct disk *disk);
