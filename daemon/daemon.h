/* This folder is the process that has a pool open, and the way that other processes reach it.
 *
 * A pool has one writer, so only the process that holds the lock in the state directory (state.h)
 * may open it. That process wraps the namespace in a *service* (service.h), with a thread for
 * background work, and runs a *server* on the control socket (server.h). A command such as `osdfs
 * status` connects, and sends one request; a *handler* answers it (call.h). If nobody has the pool
 * open, the command takes the lock and runs the same handler itself (session.h). So every command
 * works alike on a mounted pool and on one that is not.
 *
 * mounting.c takes a mount from start to end: fork, lock, open the pool, mount, let the parent go,
 * serve the kernel until the unmount, commit, and tell `osdfs umount` how that went.
 *
 * This header has the first step, going into the background. Threads and SQLite do not survive a
 * fork, so it comes before the pool is opened, and the parent waits to hear whether that worked. */
#pragma once

#include "util/env.h"

#include <stdatomic.h>

/* Start one zeroed, for a process that stays in the foreground. */
struct daemon {
	bool forked;
	int parent;           /* a pipe to the parent, until daemon_ready */
	atomic_bool detached; /* standard error is gone */
	bool lasting;         /* It is a mount or a background job, and so also logs to syslog. */
};

/* Returns -1 in the child. In the parent it returns 0 once the child has called daemon_ready, or
 * else the child's exit status. Until then the child prints on the parent's standard error. */
int daemon_fork(struct daemon *daemon);
/* Leaves the terminal and lets the parent go. Does nothing without daemon_fork. */
void daemon_ready(struct daemon *daemon);

/* The real clocks, and a log that goes where this process can be heard. */
struct env daemon_env(struct daemon *daemon);
