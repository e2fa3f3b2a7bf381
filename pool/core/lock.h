/* The pool's locks.
 *
 * Whoever holds *the writer's lock* is the only one to change anything, and so reads everything
 * with no further lock. Commits, background tasks, recovery and the owner's commands all take
 * it. It is granted in the order asked for, so that background work cannot starve a commit.
 *
 * Reads take it only to report a damaged catalog. They hold *the view* shared, across their I/O
 * too. The writer takes the view exclusively, for a moment, to change what readers see: members,
 * media, settings, the catalog's connections, and which segments exist.
 *
 * Lock order: the writer's lock, the view, then at most one of the parts' own mutexes (the
 * catalog's reader, suspects, published figures, heat, bursts), then an OSD's own. */
#pragma once

#include <stdbool.h>

struct pool;

struct locks *locks_new(void);
void locks_free(struct locks *locks);

void writer_lock(struct pool *pool);
/* The public calls use WRITER_LOCK_HOLD (pool/published.h). */
void writer_unlock(struct pool *pool);
/* By the calling thread. For assertions. */
bool writer_lock_is_held(const struct pool *pool);
/* Whether anyone is waiting for it. */
bool writer_lock_is_wanted(struct pool *pool);

/* A reader's hold on the view. */
void reader_enter(struct pool *pool);
void reader_leave(struct pool *pool);

/* For the writer: waits for the readers that are under way, and keeps new ones out. These nest. */
void readers_exclude(struct pool *pool);
void readers_admit(struct pool *pool);
/* Keeps them out until the writer's lock is released. */
void readers_exclude_until_unlock(struct pool *pool);
/* By the calling thread. For assertions. */
bool readers_are_excluded(const struct pool *pool);
