/* Receives the kernel's requests and runs their handlers.
 *
 * Waking a thread costs more than most requests do. So one thread, the *leader*, both receives and
 * answers, and looks for the next request a little while before it sleeps. It gives up the lead
 * when a handler says that it may be slow, and loses it when one turns out to be. Threads are made
 * as they are needed. An idle loop wakes for nothing. */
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
