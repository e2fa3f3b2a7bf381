/* The background work that a pool sets itself: the extra copies of pages, vouching, repairing what
 * readers found bad, mending, and cleaning. pool_step, which is here, also runs the jobs. */
#pragma once

#include "pool/core/core.h"

/* After recovery, anything may be owed. */
void chores_restart(struct pool *pool);
/* Writes every page to all the OSDs that are owed it, now. */
int chores_complete_pages(struct pool *pool);
/* Flags the pages that were written when there were too few OSDs, if there are more now. */
int chores_widen_pages(struct pool *pool);
/* Gives the pages of an epoch that stood the copies that they lack, now. Sorts `keys`. */
int chores_make_up(struct pool *pool, GArray *keys);
/* Repairs the copies that readers have found bad, now. */
int chores_repair_suspects(struct pool *pool);
