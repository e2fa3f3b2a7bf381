#include "daemon/session.h"

#include "util/memory.h"
#include "util/output.h"
#include "util/paths.h"

#include <assert.h>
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

/* Finding who has the pool */

int session_reach(struct state *state, bool must_exist, struct connection *connection,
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

/* The answer does not matter, since the caller goes on to wait for the lock. */
static void ask_to_stop(int socket)
{
	AUTO_MESSAGE struct message answer = { 0 };
	struct error ignored;

	message_send(socket, MESSAGE_REQUEST, json_pack("{ss}", "call", stop_handler.name));
	message_receive(socket, &answer, &ignored);
}

int session_take_lock(struct state *state, struct error *error)
{
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;

	for (int polls = 0;; polls++) {
		TRY(session_reach(state, false, &connection, error));
		assert((state->lock >= 0) != (connection.socket >= 0));
		if (state->lock >= 0)
			return 0;

		const json_t *greeting = connection.greeting.body;
		g_autoptr(GPtrArray) mounts = mounts_read();

		if (field_is(greeting, "role", ROLE_COMMAND) || polls == POLLS_FOR_UNMOUNT ||
		    (field_is(greeting, "role", ROLE_MOUNT) && mounts_of(mounts, state->directory)))
			return refuse_busy(state->directory, greeting, error);
		if (field_is(greeting, "role", ROLE_BACKGROUND))
			ask_to_stop(connection.socket);
		connection_close(&connection);
		g_usleep(POLL_MS * 1000);
	}
}

/* Opening the pool here */

int session_begin(struct session *session, struct state *state, struct session_needs needs,
                  struct error *error)
{
	const struct service_options options = {
		.env = &session->env,
		.pool = { .mode = needs.mode, .accept_loss = needs.accept_loss },
		.working = needs.handlers != NULL,
	};
	const struct server_options serving = {
		.role = session->daemon.forked ? ROLE_BACKGROUND : ROLE_COMMAND,
		.handlers = needs.handlers,
	};
	struct error ignored;

	assert(!session->service && !session->server);
	session->env = daemon_env(&session->daemon);
	TRY(state_load(state, error));
	TRY(service_open(state, &options, &session->service, error));
	if (!needs.handlers ||
	    server_start(session->service, &serving, &session->server, error) == 0)
		return 0;
	service_close(session->service, &ignored);
	return -error->code;
}

int session_end(struct session *session, struct error *error)
{
	assert(session->service);
	if (session->server)
		server_stop(session->server);

	const int result = service_close(session->service, error);

	if (session->server)
		server_free(session->server, result < 0 ? error : NULL);
	return result;
}

static bool any_job_runs(struct pool *pool)
{
	for (int kind = 0; kind < POOL_JOB_KINDS; kind++)
		if (pool_job_status(pool, (enum pool_job_kind)kind).state == POOL_JOB_RUNNING)
			return true;
	return false;
}

static int work_in_background(struct session *session, const char *directory,
                              struct session_needs needs, struct error *error)
{
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;
	AUTO_STATE struct state state = state_at(directory);

	assert(needs.handlers && session->daemon.forked);
	TRY(session_reach(&state, true, &connection, error));
	/* The job would stop when that command ends. */
	if (state.lock < 0 && field_is(connection.greeting.body, "role", ROLE_COMMAND))
		return refuse_busy(directory, connection.greeting.body, error);
	if (state.lock >= 0)
		TRY(session_begin(session, &state, needs, error));
	daemon_ready(&session->daemon);
	if (state.lock < 0)
		return 0;
	for (int waited_ms = 0; service_sleep(session->service, BACKGROUND_POLL_MS);) {
		waited_ms = MIN(waited_ms + BACKGROUND_POLL_MS, BACKGROUND_PATIENCE_MS);
		if ((server_is_done(session->server) || waited_ms == BACKGROUND_PATIENCE_MS) &&
		    !any_job_runs(service_pool(session->service)))
			break;
	}
	return session_end(session, error);
}

int session_start_background(const char *directory, struct session_needs needs, struct error *error)
{
	struct session session = { .daemon.lasting = true };
	const int status = daemon_fork(&session.daemon);

	if (status >= 0)
		return status ? error_set(error, ECHILD, "the job was not started") : 0;
	session.env = daemon_env(&session.daemon);
	if (work_in_background(&session, directory, needs, error) == 0)
		exit(EXIT_SUCCESS);
	env_log(&session.env, LEVEL_ERROR, "%s", error->text);
	exit(EXIT_FAILURE);
}
