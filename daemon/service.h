/* A pool that this process has open, with all that keeps it running: the thread that does
 * background work, the member list, events and signals. A mount and a command that finds the pool
 * unmounted use it alike.
 *
 * Between service_open and service_close, any thread may call the other functions. */
#pragma once

#include "backend/media/media.h"
#include "daemon/state.h"
#include "mds/mds.h"
#include "pool/admin.h"

struct service_options {
	const struct env *env; /* outlives the service */
	/* Of these, only `mode`, `rebuild`, `force` and `accept_loss` are used. */
	struct pool_options pool;
	struct media_options media;
	const struct members *also; /* optional: places to look, beside the member list's */
	const char *event_program;  /* optional */
	/* Do background work, and let SIGTERM, SIGINT and SIGHUP call service_stop. */
	bool working;
};

#define AUTO_POOL_STATUS __attribute__((cleanup(pool_status_free)))

struct service;

/* `state` is locked, has its member list loaded, and outlives the service. Fails as pool_open. */
int service_open(struct state *state, const struct service_options *options,
                 struct service **service, struct error *error);
/* Commits and closes the pool. Frees `service` also when that fails. */
int service_close(struct service *service, struct error *error);

struct mds *service_mds(const struct service *service);
struct pool *service_pool(const struct service *service);
const struct env *service_env(const struct service *service);
const char *service_directory(const struct service *service);
const struct media_options *service_media(const struct service *service);
/* pool_status, with its error explained. Start `status` zeroed, as AUTO_POOL_STATUS. */
int service_status(const struct service *service, struct pool_status *status, struct error *error);
struct uuid service_uuid(struct service *service);

/* Tells all who wait that the pool is about to be closed. */
void service_stop(struct service *service);
/* A descriptor that is readable from then on. */
int service_stop_descriptor(const struct service *service);
/* Returns false, at once, if the service is stopping. -1 waits for that. */
bool service_sleep(const struct service *service, int timeout_ms);

/* Runs the event program, as the pool's own events do. */
void service_event(struct service *service, const char *name, const char *text);

/* Rewrites the member list from what the pool says. */
int service_record_members(struct service *service, struct error *error);
/* The same for a pool that is open for writing. The list is only a hint, so a failure is logged. */
void service_refresh_members(struct service *service);
/* Adds new OSDs to the list before they are labelled. In the other order, a crash between the two
 * would leave a member that the next mount does not know where to look for. */
int service_expect_members(struct service *service, const struct members *more,
                           struct error *error);
/* Puts back a state directory that has been deleted. Returns false if that failed. */
bool service_restore_state(struct service *service);
