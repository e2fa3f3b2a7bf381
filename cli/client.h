/* Gets a request to its handler: over the control socket if a process has the pool open, and
 * otherwise by opening it here. Notes and progress are printed on the way. */
#pragma once

#include "daemon/call.h"
#include "daemon/control.h"

/* How to open the pool if nobody has. */
struct client_needs {
	enum pool_mode mode;
	bool accept_loss;
	bool working; /* the call waits for a job, and other commands may look in meanwhile */
	bool detach;  /* the call starts a job, which a process in the background is to finish */
};

/* `pool` is a state directory or a mount point, as typed. Takes over `request`. The caller releases
 * the result, which is NULL after an error. */
json_t *client_call(const char *pool, const struct handler *handler, json_t *request,
                    struct client_needs needs, struct error *error);

/* The same on a connection, and on a pool that is open in this process. */
json_t *client_ask(struct connection *connection, const struct handler *handler, json_t *request,
                   struct error *error);
json_t *client_run(struct service *service, const struct handler *handler, json_t *request,
                   struct error *error);

/* Takes the lock for this process alone, for mkfs, mount and rebuild. It waits for a daemon that is
 * closing, stops one that only finishes jobs, and refuses with EBUSY if the pool is mounted. */
int client_take_lock(struct state *state, struct error *error);
