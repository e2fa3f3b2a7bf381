/* Gets a request to its handler: over the control socket if a process has the pool open, and
 * otherwise by opening it here. Notes and progress are printed on the way. */
#pragma once

#include "daemon/session.h"

/* `pool` is a state directory or a mount point, as typed. `result` is an empty object to fill. */
int client_call(const char *pool, const struct handler *handler, json_t *request,
                struct session_needs needs, json_t *result, struct error *error);

/* The same on a pool that is open in this process, where `request` may be NULL. */
int client_run(struct service *service, const struct handler *handler, const json_t *request,
               json_t *result, struct error *error);
/* The same on a connection, where `result` may be NULL. */
int client_ask(const struct connection *connection, const struct handler *handler, json_t *request,
               json_t *result, struct error *error);
/* The second half of client_ask, for a call that is answered twice. */
int client_await(const struct connection *connection, json_t *result, struct error *error);
