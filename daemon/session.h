/* A session is the time for which one process has a pool open. The lock in the state directory lets
 * in one process at a time (invariant 10), and all others talk to it over the control socket.
 *
 * That process has one of three roles. It is a mount's daemon (daemon/mounting.h); or a command
 * that found the pool unmounted and opened it itself; or a process in the background that finishes
 * a job started with --detach, and then exits. */
#pragma once

#include "daemon/control.h"
#include "daemon/daemon.h"
#include "daemon/server.h"

/* Start one zeroed. */
struct session {
	struct daemon daemon;
	struct env env;
	struct service *service;
	struct server *server; /* NULL unless it answers the control socket */
};

/* How a command wants the pool opened, if nobody has it open. */
struct session_needs {
	enum pool_mode mode;
	bool accept_loss;
	/* Set by a command that waits for a job. The session then does background work, and answers
	 * these calls from other commands meanwhile. */
	const struct handler *const *handlers;
	bool detach; /* The job is for a process in the background to finish. */
};

#define TO_READ ((struct session_needs){ .mode = POOL_DEGRADED })
#define TO_WRITE ((struct session_needs){ .mode = POOL_READ_WRITE })

/* Returns 0 with either a connection to the process that has the pool open, or the lock. It waits
 * while a process holds the lock but does not listen, as one does that is opening or closing. */
int session_reach(struct state *state, bool must_exist, struct connection *connection,
                  struct error *error);
/* Takes the lock for this process alone, for mkfs, mount and rebuild. It waits for a daemon that is
 * closing, stops one that only finishes jobs, and refuses with EBUSY if the pool is mounted. */
int session_take_lock(struct state *state, struct error *error);

/* Opens the pool for a command that holds the lock, and closes it again. */
int session_begin(struct session *session, struct state *state, struct session_needs needs,
                  struct error *error);
int session_end(struct session *session, struct error *error);

/* Makes sure that some other process has the pool open, by forking one if need be. */
int session_start_background(const char *directory, struct session_needs needs,
                             struct error *error);
