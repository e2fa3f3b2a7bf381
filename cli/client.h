/* Gets a request to its handler: over the control socket if a process has the pool open, and
 * otherwise by opening it here. Notes and progress are printed on the way. */
#pragma once

#include "daemon/session.h"

/* `pool` is a state directory or a mount point, as typed. Takes over `request`. The caller releases
 * the result, which is NULL after an error. */
json_t *client_call(const char *pool, const struct handler *handler, json_t *request,
                    struct session_needs needs, struct error *error);

/* The same on a connection, and on a pool that is open in this process. */
json_t *client_ask(struct connection *connection, const struct handler *handler, json_t *request,
                   struct error *error);
json_t *client_run(struct service *service, const struct handler *handler, json_t *request,
                   struct error *error);
