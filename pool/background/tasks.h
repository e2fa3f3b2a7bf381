/* The tasks that keep a pool safe. pool/step.c ranks them. */
#pragma once

#include "pool/background/scheduler.h"

/* osd_errors.c */
extern const struct task eviction_task;    /* dismisses an OSD that keeps failing reads */
extern const struct task save_errors_task; /* writes the error counts to the labels */

/* completion.c */
extern const struct task lagging_pages_task; /* writes the page copies that an fsync put off */
extern const struct task narrow_pages_task;  /* writes those for which there was no OSD */
extern const struct task confirm_task;       /* takes the last epoch out of doubt */

/* repairs.c */
extern const struct task suspects_task; /* rewrites the bad copies that readers have met */
extern const struct task flawed_task;   /* gives objects the copies that they lack */

/* tidy.c */
extern const struct task tidy_task; /* runs the cleaner while nobody waits for it */

/* The jobs, each in the file of its name. */
extern const struct task heal_task;
extern const struct task auto_heal_task; /* starts one when an OSD has been away for long */
extern const struct task drain_task;
extern const struct task rebalance_task;
extern const struct task scrub_task;

/* Work of these tasks that cannot wait for the scheduler. Both are operations for pool/retry.h. */

/* Writes every page to all the OSDs that are owed it. */
int complete_pages_now(struct pool *pool, void *unused);
/* Gives these pages, of an epoch that a crash left short of copies, the ones that they lack. Sorts
 * `keys`, a GArray of struct page_key. */
int complete_epoch_now(struct pool *pool, void *keys);
