/* Going into the background. The fork comes before the pool is opened, since threads and SQLite do
 * not survive one, and the parent waits to hear how that went. */
#pragma once

#include "util/env.h"

#include <stdatomic.h>

/* Start one zeroed, for a process that stays in the foreground. */
struct daemon {
	bool forked;
	int parent;           /* a pipe to the parent, until daemon_ready */
	atomic_bool detached; /* standard error is gone */
	bool lasting;         /* a mount or a background job: it also logs to syslog */
};

/* Returns -1 in the child. In the parent it returns 0 once the child has called daemon_ready, or
 * else the child's exit status. Until then the child prints on the parent's standard error. */
int daemon_fork(struct daemon *daemon);
/* Leaves the terminal and lets the parent go. Does nothing without daemon_fork. */
void daemon_ready(struct daemon *daemon);

/* The real clocks, and a log that goes where this process can be heard. */
struct env daemon_env(struct daemon *daemon);
