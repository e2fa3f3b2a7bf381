/* The state directory, which is POOL on the command line. This module owns the member list, and the
 * lock that one process at a time holds while it has the pool open. The catalog's files there
 * belong to the pool, and the socket to daemon/control.h. All of it can be made anew from the OSDs.
 *
 * Directories are given as canonical paths. A struct state is for one thread at a time. */
#pragma once

#include "daemon/members.h"

struct state {
	char *directory;
	int lock;               /* a descriptor, or -1 */
	struct members members; /* as last read or written */
	char *made;             /* the topmost directory that state_make made, or NULL */
};

struct state state_at(const char *directory);
/* Also releases the lock. */
void state_free(struct state *state);
#define AUTO_STATE __attribute__((cleanup(state_free)))

enum state_contents {
	STATE_ABSENT,
	STATE_EMPTY,
	STATE_OF_A_POOL, /* or what is left of one */
	STATE_FOREIGN,   /* not a directory, or one that holds other things */
};

enum state_contents state_inspect(const char *directory);
/* Explains why this is no pool's state directory, or returns 0 if it is one. */
int state_require(const char *directory, struct error *error);

/* Makes the directory, with its parents, unless it is there. */
int state_make(struct state *state, struct error *error);
/* Closes it to all but its owner. */
int state_protect(const struct state *state, struct error *error);
/* After a failure: empties a directory that was absent or empty, and removes what state_make made.
 */
void state_unmake(struct state *state);
void state_drop_catalog(const struct state *state);

/* EWOULDBLOCK while another process has the lock. The lock file holds that process's id. */
int state_lock(struct state *state, struct error *error);
/* 0 if it is not known. */
long state_holder(const char *directory);

int state_load(struct state *state, struct error *error);
/* Replaces the member list, atomically and durably, if it differs. */
int state_save(struct state *state, const struct members *members, struct error *error);

/* Puts back the directory, the lock and the member list if they have been deleted. */
int state_restore(struct state *state, struct error *error);
