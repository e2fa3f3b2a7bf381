/* A call is one request to an open pool, and its answer. The same handler runs in the daemon, for a
 * client on the control socket, and in the command's own process when the pool is not mounted. */
#pragma once

#include "daemon/fields.h"
#include "daemon/message.h"
#include "daemon/service.h"

struct call {
	struct service *service;
	struct mds *mds; /* This and the pool are the service's. */
	struct pool *pool;
	const char *mountpoint; /* NULL unless the pool is mounted */
	const json_t *request;  /* An object. It comes from outside, so any field may be wrong. */
	json_t *result;         /* an object, for the handler to fill */
	struct error *error;
	/* Takes over `body`. False if nobody listens any more. */
	bool (*send)(struct call *call, enum message_kind kind, json_t *body);
	void *context;
	int socket;          /* only in the daemon */
	int64_t progress_ns; /* when progress was last reported */
};

struct handler {
	const char *name;
	/* Returns 0, or a negative errno with `call->error` filled. */
	int (*run)(struct call *call);
};

/* Has the client print this at once. */
void call_note(struct call *call, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A list that may be long is sent an item at a time, so the daemon never holds all of it. This adds
 * `value` to a list that set_list has made in the result, and takes it over. */
int call_append(struct call *call, const char *list, json_t *value);

/* May be called often. False if the client has gone or the service is stopping. */
bool call_progress(struct call *call, const char *task, double fraction, uint64_t bytes);
