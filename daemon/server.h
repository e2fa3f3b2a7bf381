/* Answers the control socket for a service, with a thread for each client. */
#pragma once

#include "daemon/call.h"
#include "daemon/mounts.h"

/* What a greeting says that the process is. */
#define ROLE_MOUNT "mount"
#define ROLE_BACKGROUND "background" /* finishes jobs, and gives way to a mount */
#define ROLE_COMMAND "command"

/* Only ROLE_MOUNT has `mounted`. `on_stop`, which may be NULL, is called from the server's
 * thread when the service stops. */
struct server_options {
	const char *role;
	const struct handler *const *handlers; /* ends in NULL */
	const struct mounted *mounted;
	void (*on_stop)(void *context);
	void *context;
};

struct server;

int server_start(struct service *service, const struct server_options *options,
                 struct server **server, struct error *error);
/* Stops the service, and waits for the calls in progress. */
void server_stop(struct server *server);
/* Once the pool is closed: tells those who wait for that how it went. `error` is NULL for success.
 * Their sockets stay open until the process ends, so that they can wait for that too. */
void server_free(struct server *server, const struct error *error);

/* Whether a request has been answered, and none is in progress. */
bool server_is_done(struct server *server);

/* Calls about the service itself. */
extern const struct handler stop_handler;
extern const struct handler sync_handler;
/* Answers at once, sends a progress report when the pool starts to close, and answers again when it
 * is closed. */
extern const struct handler await_handler;
