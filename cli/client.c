#include "cli/client.h"

#include "cli/report/progress.h"
#include "daemon/daemon.h"
#include "daemon/fields.h"
#include "daemon/server.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/paths.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#define POLL_MS 10
#define POLLS_BEFORE_NOTE (3000 / POLL_MS)
#define POLLS_AT_MOST (600000 / POLL_MS)
/* How long a daemon may take to notice that it has been unmounted. */
#define POLLS_FOR_UNMOUNT (5000 / POLL_MS)
/* How long a process in the background waits for the request that it was started for. */
#define BACKGROUND_PATIENCE_MS 10000
#define BACKGROUND_POLL_MS 100

/* Gathering an answer */

struct answer {
	json_t *lists;
	struct progress progress;
};

static void take(struct answer *answer, enum message_kind kind, const json_t *body)
{
	const char *list = field_text(body, "list");

	if (kind == MESSAGE_NOTE) {
		progress_clear(&answer->progress);
		output_note("%s", field_text(body, "text"));
	} else if (kind == MESSAGE_PROGRESS) {
		progress_show(&answer->progress, field_text(body, "task"),
		              field_real(body, "fraction"), field_count(body, "bytes"));
	} else if (kind == MESSAGE_ITEM) {
		if (!json_object_get(answer->lists, list))
			json_object_set_new(answer->lists, list, json_array());
		json_array_append(json_object_get(answer->lists, list),
		                  json_object_get(body, "value"));
	}
}

/* `result` is NULL after an error. */
static json_t *finish(struct answer *answer, json_t *result)
{
	progress_clear(&answer->progress);
	json_object_update_new(result, answer->lists);
	return json_incref(result);
}

json_t *client_ask(struct connection *connection, const struct handler *handler, json_t *request,
                   struct error *error)
{
	struct answer answer = { .lists = json_object() };
	AUTO_MESSAGE struct message message = { 0 };

	json_object_set_new(request, "call", json_string(handler->name));
	message_send(connection->socket, MESSAGE_REQUEST, request);
	while (message_receive(connection->socket, &message, error) == 0) {
		if (message.kind == MESSAGE_RESULT)
			return finish(&answer, message.body);
		if (message.kind == MESSAGE_ERROR) {
			message_to_error(message.body, error);
			break;
		}
		take(&answer, message.kind, message.body);
	}
	return finish(&answer, NULL);
}

static bool send_here(struct call *call, enum message_kind kind, json_t *body)
{
	take(call->context, kind, body);
	json_decref(body);
	return true;
}

json_t *client_run(struct service *service, const struct handler *handler, json_t *request,
                   struct error *error)
{
	struct answer answer = { .lists = json_object() };
	AUTO_JSON json_t *result = json_object();
	struct call call = { .service = service,
		             .request = request,
		             .result = result,
		             .error = error,
		             .send = send_here,
		             .context = &answer };
	const int outcome = handler->run(&call);

	json_decref(request);
	return finish(&answer, outcome < 0 ? NULL : result);
}

/* Finding who has the pool */

/* Returns 0 with either a connection or the lock. */
static int reach(struct state *state, bool must_exist, struct connection *connection,
                 struct error *error)
{
	for (int polls = 0; polls < POLLS_AT_MOST; polls++) {
		int result = control_connect(state->directory, connection, error);

		if (result != -ECONNREFUSED)
			return result;
		if (must_exist)
			TRY(state_require(state->directory, error));
		result = state_lock(state, error);
		if (result != -EWOULDBLOCK)
			return result;
		if (polls == POLLS_BEFORE_NOTE)
			output_note("waiting for process %ld, which has %s open",
			            state_holder(state->directory), state->directory);
		g_usleep(POLL_MS * 1000);
	}
	return error_set(error, EBUSY, "process %ld still has %s open; try again when it has ended",
	                 state_holder(state->directory), state->directory);
}

static int refuse_busy(const char *directory, const json_t *greeting, struct error *error)
{
	AUTO_FREE char *mountpoint = field_name(greeting, "mountpoint");
	AUTO_FREE char *quoted = path_for_shell(directory);

	if (mountpoint)
		return error_set(error, EBUSY,
		                 "%s is already mounted at %s, by process %" PRIu64
		                 ".\nTo unmount it, run: osdfs umount %s",
		                 directory, mountpoint, field_count(greeting, "pid"), quoted);
	return error_set(error, EBUSY,
	                 "%s is in use by a command, process %" PRIu64
	                 ".\nWait for it or interrupt it. To see its job, run: osdfs status %s",
	                 directory, field_count(greeting, "pid"), quoted);
}

int client_take_lock(struct state *state, struct error *error)
{
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;

	for (int polls = 0;; polls++) {
		TRY(reach(state, false, &connection, error));
		if (state->lock >= 0)
			return 0;

		const json_t *greeting = connection.greeting.body;
		g_autoptr(GPtrArray) mounts = mounts_read();

		if (field_is(greeting, "role", ROLE_COMMAND) || polls == POLLS_FOR_UNMOUNT ||
		    (field_is(greeting, "role", ROLE_MOUNT) && mounts_of(mounts, state->directory)))
			return refuse_busy(state->directory, greeting, error);
		if (field_is(greeting, "role", ROLE_BACKGROUND))
			json_decref(client_ask(&connection, &stop_handler, json_object(), error));
		connection_close(&connection);
		g_usleep(POLL_MS * 1000);
	}
}

/* Opening the pool here */

struct visit {
	struct daemon daemon;
	struct env env;
	struct service *service;
	struct server *server; /* if it does background work */
};

static int visit_begin(struct visit *visit, struct state *state, struct client_needs needs,
                       struct error *error)
{
	const struct service_options options = {
		.env = &visit->env,
		.pool = { .mode = needs.mode, .accept_loss = needs.accept_loss },
		.working = needs.working,
	};
	const struct server_options serving = {
		.role = visit->daemon.forked ? ROLE_BACKGROUND : ROLE_COMMAND,
	};
	struct error ignored;

	visit->env = daemon_env(&visit->daemon);
	TRY(state_load(state, error));
	TRY(service_open(state, &options, &visit->service, error));
	if (!needs.working || server_start(visit->service, &serving, &visit->server, error) == 0)
		return 0;
	service_close(visit->service, &ignored);
	return -error->code;
}

static int visit_end(struct visit *visit, struct error *error)
{
	if (visit->server)
		server_stop(visit->server);

	const int result = service_close(visit->service, error);

	if (visit->server)
		server_free(visit->server, result < 0 ? error : NULL);
	return result;
}

static json_t *call_here(struct state *state, const struct handler *handler, json_t *request,
                         struct client_needs needs, struct error *error)
{
	struct visit visit = { 0 };
	struct error closing;

	if (visit_begin(&visit, state, needs, error) < 0)
		return NULL;

	AUTO_JSON json_t *result = client_run(visit.service, handler, json_incref(request), error);

	if (visit_end(&visit, &closing) == 0 || !result)
		return json_incref(result);
	*error = closing;
	return NULL;
}

static bool any_job_runs(struct pool *pool)
{
	for (int kind = 0; kind < POOL_JOB_KINDS; kind++)
		if (pool_job_status(pool, (enum pool_job_kind)kind).state == POOL_JOB_RUNNING)
			return true;
	return false;
}

static int work_in_background(struct visit *visit, const char *directory, struct client_needs needs,
                              struct error *error)
{
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;
	AUTO_STATE struct state state = state_at(directory);

	needs.working = true;
	TRY(reach(&state, true, &connection, error));
	/* The job would stop when that command ends. */
	if (state.lock < 0 && field_is(connection.greeting.body, "role", ROLE_COMMAND))
		return refuse_busy(directory, connection.greeting.body, error);
	if (state.lock >= 0)
		TRY(visit_begin(visit, &state, needs, error));
	daemon_ready(&visit->daemon);
	if (state.lock < 0)
		return 0;
	for (int waited_ms = 0; service_sleep(visit->service, BACKGROUND_POLL_MS);) {
		waited_ms = MIN(waited_ms + BACKGROUND_POLL_MS, BACKGROUND_PATIENCE_MS);
		if ((server_is_done(visit->server) || waited_ms == BACKGROUND_PATIENCE_MS) &&
		    !any_job_runs(service_pool(visit->service)))
			break;
	}
	return visit_end(visit, error);
}

/* Sees to it that some other process has the pool open. */
static int start_background(const char *directory, struct client_needs needs, struct error *error)
{
	struct visit visit = { .daemon.lasting = true };
	const int status = daemon_fork(&visit.daemon);

	if (status >= 0)
		return status ? error_set(error, ECHILD, "the job was not started") : 0;
	visit.env = daemon_env(&visit.daemon);
	if (work_in_background(&visit, directory, needs, error) == 0)
		exit(EXIT_SUCCESS);
	env_log(&visit.env, LEVEL_ERROR, "%s", error->text);
	exit(EXIT_FAILURE);
}

static char *directory_of(const char *pool)
{
	AUTO_FREE char *path = path_canonical(pool);
	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct mounted *mounted = mounts_at(mounts, path);

	return g_strdup(mounted ? mounted->directory : path);
}

json_t *client_call(const char *pool, const struct handler *handler, json_t *request,
                    struct client_needs needs, struct error *error)
{
	AUTO_JSON json_t *held = request;
	AUTO_FREE char *directory = directory_of(pool);
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;
	AUTO_STATE struct state state = state_at(directory);

	if ((needs.detach && start_background(directory, needs, error) < 0) ||
	    reach(&state, true, &connection, error) < 0)
		return NULL;
	if (state.lock >= 0)
		return call_here(&state, handler, held, needs, error);
	return client_ask(&connection, handler, json_incref(held), error);
}
