#include "daemon/control.h"

#include "util/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_FILE "control"
#define BACKLOG 64
#define CANNOT_LISTEN "cannot make the control socket of %s: %m"
/* How long the daemon waits for a client that has stopped, and a client for a greeting. */
#define CLIENT_PATIENCE_S 5
#define DAEMON_PATIENCE_S 60

enum side {
	LISTENING,
	CONNECTING,
};

static void set_timeouts(int socket, int seconds)
{
	const struct timeval timeout = { .tv_sec = seconds };

	setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
}

static int open_socket(const struct sockaddr_un *address, enum side side)
{
	const struct sockaddr *general = (const struct sockaddr *)address;
	const int result = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (result < 0)
		return -errno;
	set_timeouts(result, DAEMON_PATIENCE_S);
	if (side == CONNECTING
	            ? connect(result, general, sizeof(*address)) == 0
	            : bind(result, general, sizeof(*address)) == 0 && listen(result, BACKLOG) == 0)
		return result;

	const int code = errno;

	close(result);
	return -code;
}

/* A socket's path has at most 107 bytes. The one through /proc fits, whatever the directory's. */
static int open_in_directory(const char *directory, enum side side)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	const int handle = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);

	if (handle < 0)
		return -errno;
	(void)g_snprintf(address.sun_path, sizeof(address.sun_path),
	                 "/proc/self/fd/%d/" SOCKET_FILE, handle);
	const int result = open_socket(&address, side);

	if (side == LISTENING)
		(void)fchmodat(handle, SOCKET_FILE, 0600, AT_SYMLINK_NOFOLLOW);
	close(handle);
	return result;
}

static int open_for_mount(const struct mounted *mounted, enum side side)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	(void)g_snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "osdfs/%u:%u",
	                 major(mounted->device), minor(mounted->device));
	return open_socket(&address, side);
}

int control_listen(const char *directory, struct error *error)
{
	control_remove(directory);
	return error_check(error, open_in_directory(directory, LISTENING), CANNOT_LISTEN,
	                   directory);
}

int control_listen_for(const struct mounted *mounted, struct error *error)
{
	return error_check(error, open_for_mount(mounted, LISTENING), CANNOT_LISTEN,
	                   mounted->mountpoint);
}

bool control_is_there(const char *directory)
{
	AUTO_FREE char *path = g_build_filename(directory, SOCKET_FILE, NULL);

	return access(path, F_OK) == 0;
}

void control_remove(const char *directory)
{
	AUTO_FREE char *path = g_build_filename(directory, SOCKET_FILE, NULL);

	unlink(path);
}

static bool peer_is(int socket, uid_t user)
{
	struct ucred peer;
	socklen_t length = sizeof(peer);

	return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &length) == 0 &&
	       (peer.uid == user || peer.uid == 0);
}

static int refuse(struct error *error)
{
	return error_set(error, EACCES,
	                 "permission denied; only its owner and root may use a pool");
}

int control_accept(int listener)
{
	const int socket = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	struct error error;

	if (socket < 0)
		return -errno;
	set_timeouts(socket, CLIENT_PATIENCE_S);
	if (peer_is(socket, geteuid()))
		return socket;
	refuse(&error);
	message_send(socket, MESSAGE_ERROR, message_from_error(&error));
	close(socket);
	return -EACCES;
}

void connection_close(struct connection *connection)
{
	if (connection->socket >= 0)
		close(connection->socket);
	connection->socket = -1;
	message_free(&connection->greeting);
}

static bool nobody_listens(int result)
{
	return result == -ENOENT || result == -ENOTDIR || result == -ECONNREFUSED;
}

static int connect_either_way(const char *directory)
{
	int socket = open_in_directory(directory, CONNECTING);

	if (!nobody_listens(socket))
		return socket;

	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct mounted *mounted = mounts_of(mounts, directory);

	if (!mounted)
		return socket;
	socket = open_for_mount(mounted, CONNECTING);
	if (socket < 0 || peer_is(socket, mounted->owner))
		return socket;
	close(socket);
	return -ECONNREFUSED;
}

static int await_greeting(struct connection *connection, struct error *error)
{
	const int result = message_receive(connection->socket, &connection->greeting, error);

	if (result == -ECONNRESET)
		return error_set(error, ECONNREFUSED, "the pool is being closed");
	TRY(result);
	if (connection->greeting.kind == MESSAGE_ERROR)
		return message_to_error(connection->greeting.body, error);
	if (connection->greeting.kind != MESSAGE_GREETING)
		return error_set(error, EPROTO, "the control socket is not an osdfs daemon's");
	set_timeouts(connection->socket, 0);
	return 0;
}

int control_connect(const char *directory, struct connection *connection, struct error *error)
{
	connection_close(connection);

	const int socket = connect_either_way(directory);

	if (nobody_listens(socket)) {
		error_set(error, ECONNREFUSED, "no daemon serves this pool");
	} else if (socket == -EACCES) {
		refuse(error);
	} else if (socket < 0) {
		error_check(error, socket, "cannot reach the daemon: %m");
	} else {
		connection->socket = socket;
		if (await_greeting(connection, error) == 0)
			return 0;
		connection_close(connection);
	}
	return error_wrap(error, "%s", directory);
}
