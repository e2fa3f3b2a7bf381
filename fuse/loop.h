/* Receives the kernel's requests and runs their handlers, by the leader/followers pattern.
 *
 * Waking a thread costs more than most requests do. So one thread, the *leader*, both receives and
 * answers, and spins briefly for the next request before it sleeps. A handler that is about to be
 * slow, such as fsync, hands the lead to another thread. In case one is slow without warning, the
 * thread in loop_run acts as a watchdog, and replaces a leader that is stuck in one request.
 *
 * Threads are made as they are needed. While no requests come, none of them wakes. */
#pragma once

#include "fuse/libfuse.h"

struct loop;

/* The session is mounted, and outlives the loop. */
int loop_new(struct fuse_session *session, struct loop **loop);
void loop_free(struct loop *loop);

/* Returns when the session has ended or loop_stop is called, and every handler has returned. */
int loop_run(struct loop *loop);
void loop_stop(struct loop *loop);

/* For a handler that is about to wait: another thread takes the requests that follow. */
void loop_step_aside(struct loop *loop);
