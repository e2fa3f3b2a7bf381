/* Runs the owner's program when something happens to a pool. The details are data in its arguments
 * and environment, and no shell sees them. osdfs-mount(8) says what the program gets. */
#pragma once

#include "util/env.h"

struct events;

/* Without a `program`, it is "on-event" in the state directory, if this user has put one there. */
struct events *events_new(const struct env *env, const char *directory, const char *program);
/* Delivers what is left. */
void events_free(struct events *events);

/* Only queues, so any thread may call it with any lock held. `osd` may be NULL. */
void events_post(struct events *events, const char *name, const char *osd, const char *text);

/* Starts the program for each event that is queued, and does not wait for it. Returns whether there
 * was any. For one thread at a time. */
bool events_deliver(struct events *events);
