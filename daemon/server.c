#include "daemon/server.h"

#include "daemon/control.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#define MAX_CLIENTS 64
#define RETRY_MS 20
/* The last mount with our device number may not have let go of its name yet. */
#define NAME_TRIES 50

enum {
	WAIT_FILE,  /* the socket in the state directory */
	WAIT_MOUNT, /* the abstract socket */
	WAIT_STOP,
	WAITS,
};

struct server {
	struct service *service;
	struct server_options options;
	char *mountpoint;
	struct pollfd waits[WAITS];
	pthread_t thread;

	struct mutex mutex; /* Guards the fields below. No other lock is taken under it. */
	pthread_cond_t client_left;
	size_t clients;
	bool answered;
	GArray *awaiting; /* The sockets of those who wait for the pool to be closed. */
};

struct client {
	struct server *server;
	int socket;
};

bool server_is_done(struct server *server)
{
	mutex_lock(&server->mutex);
	const bool done = server->answered && !server->clients;
	mutex_unlock(&server->mutex);
	return done;
}

static bool send_to_socket(struct call *call, enum message_kind kind, json_t *body)
{
	return message_send(call->socket, kind, body);
}

static int dispatch(const struct server *server, struct call *call)
{
	const char *name = field_text(call->request, "call");

	for (const struct handler *const *each = server->options.handlers; *each; each++)
		if (strcmp((*each)->name, name) == 0)
			return (*each)->run(call);
	return error_set(call->error, ENOSYS,
	                 "the daemon is of another version, and does not know '%s'; unmount the "
	                 "pool and mount it again",
	                 name);
}

/* Returns whether there was a request. */
static bool converse(struct server *server, int socket)
{
	const struct uuid uuid = service_uuid(server->service);
	AUTO_MESSAGE struct message request = { 0 };
	AUTO_JSON json_t *result = json_object();
	struct error error;
	struct call call = { .service = server->service,
		             .mds = service_mds(server->service),
		             .pool = service_pool(server->service),
		             .mountpoint = server->mountpoint,
		             .result = result,
		             .error = &error,
		             .send = send_to_socket,
		             .context = server,
		             .socket = socket };

	message_send(socket, MESSAGE_GREETING,
	             json_pack("{ss si ss so}", "role", server->options.role, "pid", getpid(),
	                       "uuid", uuid_format(&uuid).text, "mountpoint",
	                       json_name(server->mountpoint)));
	int outcome = message_receive(socket, &request, &error);

	call.request = request.body;
	if (outcome == 0 && request.kind != MESSAGE_REQUEST)
		outcome = error_set(&error, EPROTO, "a control message is not a request");
	if (outcome == 0)
		outcome = dispatch(server, &call);
	if (outcome < 0)
		message_send(socket, MESSAGE_ERROR, message_from_error(&error));
	else
		message_send(socket, MESSAGE_RESULT, json_incref(result));
	return request.body != NULL;
}

static void *serve_client(void *context)
{
	struct server *server = ((struct client *)context)->server;
	const int socket = ((struct client *)context)->socket;

	free(context);
	const bool answered = converse(server, socket);

	close(socket);
	mutex_lock(&server->mutex);
	server->answered |= answered;
	assert(server->clients > 0);
	server->clients--;
	pthread_cond_signal(&server->client_left);
	mutex_unlock(&server->mutex);
	return NULL;
}

static void admit(struct server *server, int socket)
{
	struct client *client = mem_copy(&(struct client){ server, socket }, sizeof(*client));
	struct error error;
	pthread_t thread;

	mutex_lock(&server->mutex);
	const bool admitted = server->clients < MAX_CLIENTS &&
	                      pthread_create(&thread, NULL, serve_client, client) == 0;
	server->clients += admitted;
	assert(server->clients <= MAX_CLIENTS);
	mutex_unlock(&server->mutex);
	if (admitted) {
		pthread_detach(thread);
		return;
	}
	error_set(&error, EAGAIN, "too many commands are talking to the daemon; try again");
	message_send(socket, MESSAGE_ERROR, message_from_error(&error));
	close(socket);
	free(client);
}

/* If the state directory is deleted under a mount, clients still arrive by the abstract socket. The
 * directory is put back before they are answered. */
static void restore_state(struct server *server)
{
	const char *directory = service_directory(server->service);
	struct error error;

	if (!service_restore_state(server->service) || control_is_there(directory))
		return;
	close(server->waits[WAIT_FILE].fd);
	server->waits[WAIT_FILE].fd = control_listen(directory, &error);
	server->waits[WAIT_FILE].revents = 0;
}

static void *listen_until_stopped(void *context)
{
	struct server *server = context;

	while (TEMP_FAILURE_RETRY(poll(server->waits, WAITS, -1)) > 0 &&
	       !server->waits[WAIT_STOP].revents) {
		const int which = server->waits[WAIT_FILE].revents ? WAIT_FILE : WAIT_MOUNT;
		const int socket = control_accept(server->waits[which].fd);

		if (socket < 0) {
			service_sleep(server->service, RETRY_MS);
			continue;
		}
		restore_state(server);
		admit(server, socket);
	}
	close(server->waits[WAIT_FILE].fd);
	close(server->waits[WAIT_MOUNT].fd);
	control_remove(service_directory(server->service));
	if (server->options.on_stop)
		server->options.on_stop(server->options.context);
	return NULL;
}

/* One of the two sockets is enough. The state directory's disk may be full, or another process may
 * have taken the abstract name. */
static int open_listeners(struct server *server, struct error *error)
{
	const struct mounted *mounted = server->options.mounted;
	const int file = control_listen(service_directory(server->service), error);
	int named = mounted ? -EADDRINUSE : -ENOENT;

	for (int tries = 0; named == -EADDRINUSE && tries < NAME_TRIES; tries++) {
		service_sleep(server->service, tries ? RETRY_MS : 0);
		named = control_listen_for(mounted, error);
	}
	if (file < 0 && named < 0)
		return -error->code;
	if (file < 0 || (mounted && named < 0))
		env_log(service_env(server->service), LEVEL_WARNING, "%s", error->text);
	server->waits[WAIT_FILE] = (struct pollfd){ .fd = file, .events = POLLIN };
	server->waits[WAIT_MOUNT] = (struct pollfd){ .fd = named, .events = POLLIN };
	server->waits[WAIT_STOP] =
	        (struct pollfd){ .fd = service_stop_descriptor(server->service), .events = POLLIN };
	return 0;
}

int server_start(struct service *service, const struct server_options *options,
                 struct server **server, struct error *error)
{
	struct server *new = MEM_NEW(struct server, 1);

	assert(options->handlers);
	assert((strcmp(options->role, ROLE_MOUNT) == 0) == (options->mounted != NULL));
	new->service = service;
	new->options = *options;
	new->mountpoint = options->mounted ? g_strdup(options->mounted->mountpoint) : NULL;
	new->awaiting = g_array_new(false, false, sizeof(int));
	pthread_cond_init(&new->client_left, NULL);

	int result = open_listeners(new, error);

	if (result == 0 && pthread_create(&new->thread, NULL, listen_until_stopped, new) != 0)
		result = error_set(error, EAGAIN, "cannot start a thread for the control socket");
	if (result < 0)
		server_free(g_steal_pointer(&new), error);
	*server = new;
	return result;
}

static void tell_awaiting(struct server *server, enum message_kind kind, json_t *body)
{
	assert(server->clients == 0); /* So no other thread can touch the list. */
	for (guint i = 0; i < server->awaiting->len; i++)
		message_send(g_array_index(server->awaiting, int, i), kind, json_incref(body));
	json_decref(body);
}

void server_stop(struct server *server)
{
	service_stop(server->service);
	pthread_join(server->thread, NULL);
	mutex_lock(&server->mutex);
	while (server->clients)
		mutex_wait(&server->mutex, &server->client_left);
	mutex_unlock(&server->mutex);
	tell_awaiting(server, MESSAGE_PROGRESS, json_pack("{ss}", "task", "closing"));
}

void server_free(struct server *server, const struct error *error)
{
	if (error)
		tell_awaiting(server, MESSAGE_ERROR, message_from_error(error));
	else
		tell_awaiting(server, MESSAGE_RESULT, json_object());
	g_array_unref(server->awaiting);
	pthread_cond_destroy(&server->client_left);
	free(server->mountpoint);
	free(server);
}

static int handle_stop(struct call *call)
{
	service_stop(call->service);
	return 0;
}

static int handle_sync(struct call *call)
{
	return error_check(call->error, mds_sync(call->mds), "cannot commit the last changes: %m");
}

static int handle_await(struct call *call)
{
	struct server *server = call->context;
	GArray *awaiting = server->awaiting;
	const int socket = fcntl(call->socket, F_DUPFD_CLOEXEC, 0);

	TRY(error_check(call->error, socket < 0 ? -errno : 0, "cannot keep the connection: %m"));
	mutex_lock(&server->mutex);
	for (guint i = awaiting->len; i-- > 0;) {
		struct pollfd gone = { .fd = g_array_index(awaiting, int, i) };

		if (poll(&gone, 1, 0) > 0) {
			close(gone.fd);
			g_array_remove_index_fast(awaiting, i);
		}
	}
	g_array_append_val(awaiting, socket);
	mutex_unlock(&server->mutex);
	return 0;
}

const struct handler stop_handler = { "stop", handle_stop };
const struct handler sync_handler = { "sync", handle_sync };
const struct handler await_handler = { "await", handle_await };
