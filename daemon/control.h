/* The control socket, through which commands reach the process that has a pool open.
 *
 * It is a file in the state directory. A mount also listens on an abstract name made from its
 * device number, so that it is found again after that directory is deleted. Anyone can reach such a
 * name, so each end checks who the other is. Functions that return an int give a descriptor, or a
 * negative errno. */
#pragma once

#include "daemon/message.h"
#include "daemon/mounts.h"

/* Only the holder of the state directory's lock may call these three. */
int control_listen(const char *directory, struct error *error);
bool control_is_there(const char *directory);
void control_remove(const char *directory);

int control_listen_for(const struct mounted *mounted, struct error *error);

/* Accepts only this user and root; others are told so, and give EACCES. */
int control_accept(int listener);

/* Start one as CONNECTION_NONE. */
struct connection {
	int socket;
	struct message greeting;
};

#define CONNECTION_NONE ((struct connection){ .socket = -1 })
void connection_close(struct connection *connection);
#define AUTO_CONNECTION __attribute__((cleanup(connection_close)))

/* Returns 0 once the daemon has greeted us, and so will answer one request. ECONNREFUSED: no
 * process serves this pool, or the one that did is closing it. */
int control_connect(const char *directory, struct connection *connection, struct error *error);
