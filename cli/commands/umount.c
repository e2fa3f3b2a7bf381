/* `osdfs umount` and umount.osdfs, which take a mount down and wait for its daemon. */
#include "cli/client.h"
#include "cli/commands/commands.h"
#include "daemon/server.h"
#include "util/memory.h"
#include "util/paths.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum unmounting {
	UNMOUNT_RELEASE, /* end the daemon, even if another mount namespace has the mount */
	UNMOUNT_HERE,    /* leave the daemon to any other mounts, and have it commit */
	UNMOUNT_LAZY,    /* the same, even if files are open */
};

/* How long a daemon may take to notice that its last mount has gone. */
#define NOTICE_MS 3000
/* How long it may take to exit once the pool is closed. */
#define EXIT_MS 10000

static bool becomes_readable(int socket, int timeout_ms)
{
	struct pollfd wait = { .fd = socket, .events = POLLIN };

	return TEMP_FAILURE_RETRY(poll(&wait, 1, timeout_ms)) > 0;
}

static int ask(const char *directory, const struct handler *handler, struct connection *connection,
               struct error *error)
{
	AUTO_JSON json_t *request = json_object();

	TRY(control_connect(directory, connection, error));
	return client_ask(connection, handler, request, NULL, error);
}

/* The kernel's unmount returns before the daemon's last commit, and a daemon that dies closes its
 * socket too. So only an explicit result shows that all is durable (invariant 2). */
static int await_closing(const struct connection *connection, struct error *error)
{
	if (client_await(connection, NULL, error) < 0)
		return error_wrap(error, "unmounted, but the last changes may not be on the disks");
	becomes_readable(connection->socket, EXIT_MS);
	return 0;
}

static int unmount_live(const struct mounted *mounted, const struct connection *awaiting,
                        enum unmounting how, struct error *error)
{
	AUTO_CONNECTION struct connection second = CONNECTION_NONE;
	AUTO_FREE char *quoted = path_for_shell(mounted->mountpoint);
	const int detached = mounted_detach(mounted, how == UNMOUNT_LAZY, error);

	if (detached == -EBUSY)
		return error_set(
		        error, EBUSY,
		        "%s is in use, and stays mounted.\nTo see by whom, run: fuser -vm %s",
		        mounted->mountpoint, quoted);
	TRY(detached);
	if (how == UNMOUNT_RELEASE) {
		/* It fails if the daemon is closing already. */
		ask(mounted->directory, &stop_handler, &second, error);
	} else if (!becomes_readable(awaiting->socket, NOTICE_MS)) {
		const int synced = ask(mounted->directory, &sync_handler, &second, error);

		if (synced != -ECONNREFUSED)
			return synced;
	}
	return await_closing(awaiting, error);
}

static int unmount_dead(const struct mounted *mounted, struct error *error)
{
	TRY(mounted_detach(mounted, true, error));
	return error_set(error, ENOTCONN,
	                 "cleared %s, whose daemon had died; changes that were not synced may be "
	                 "lost.\nThe next mount recovers by itself.",
	                 mounted->mountpoint);
}

static int refuse_if_bound(const GPtrArray *mounts, const struct mounted *mounted,
                           struct error *error)
{
	for (guint i = 0; i < mounts->len; i++) {
		const struct mounted *other = mounts->pdata[i];

		if (other->device == mounted->device &&
		    strcmp(other->mountpoint, mounted->mountpoint) != 0)
			return error_set(
			        error, EBUSY,
			        "%s is also mounted at %s; take that down first, with umount(8)",
			        mounted->directory, other->mountpoint);
	}
	return 0;
}

/* If the last changes do not fit, unmounting would lose them. While the daemon lives, the owner can
 * still make room. */
static int refuse_if_stuck(const char *directory, struct error *error)
{
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;

	if (ask(directory, &sync_handler, &connection, error) != -ENOSPC)
		return 0;
	return error_set(
	        error, ENOSPC,
	        "the pool stays mounted, since there is no room for its last changes.\nFree some "
	        "space under the OSDs and the state directory, and try again. To give the "
	        "changes up, run: kill %ld",
	        state_holder(directory));
}

/* After a lazy unmount, or one that left a copy in another mount namespace. */
static int end_detached(const char *directory, struct error *error)
{
	AUTO_CONNECTION struct connection awaiting = CONNECTION_NONE;
	AUTO_CONNECTION struct connection second = CONNECTION_NONE;
	AUTO_JSON json_t *request = json_object();

	if (control_connect(directory, &awaiting, error) < 0 ||
	    !field_is(awaiting.greeting.body, "role", ROLE_MOUNT))
		return error_set(
		        error, EINVAL,
		        "no pool is mounted at %s.\nTo list those that are, run: findmnt -t "
		        "fuse.osdfs",
		        directory);
	TRY(refuse_if_stuck(directory, error));
	TRY(client_ask(&awaiting, &await_handler, request, NULL, error));
	ask(directory, &stop_handler, &second, error);
	return await_closing(&awaiting, error);
}

/* `typed` is the mount point or the state directory. Success means that all is durable. */
static int unmount(const char *typed, enum unmounting how, struct error *error)
{
	AUTO_FREE char *place = path_canonical(typed);
	AUTO_CONNECTION struct connection awaiting = CONNECTION_NONE;
	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct mounted *mounted = mounts_at(mounts, place);

	if (!mounted && !(mounted = mounts_of(mounts, place)))
		return end_detached(place, error);

	const int result = ask(mounted->directory, &await_handler, &awaiting, error);

	/* The kernel tells nobody but its owner whether a mount is stale. */
	if (result == -ECONNREFUSED && (mounted->owner != geteuid() || mounted_is_stale(mounted)))
		return unmount_dead(mounted, error);
	if (result < 0 && how == UNMOUNT_LAZY) {
		TRY(mounted_detach(mounted, true, error));
		return error_set(error, -result,
		                 "detached %s, whose daemon does not answer; the last changes may "
		                 "not be on the disks",
		                 mounted->mountpoint);
	}
	TRY(result);
	if (how == UNMOUNT_RELEASE)
		TRY(refuse_if_bound(mounts, mounted, error));
	if (how != UNMOUNT_LAZY)
		TRY(refuse_if_stuck(mounted->directory, error));
	return unmount_live(mounted, &awaiting, how, error);
}

static int run(const struct arguments *arguments, struct error *error)
{
	return unmount(arguments->operands[0], UNMOUNT_RELEASE, error);
}

const struct command umount_command = {
	.name = "umount",
	.operands = "MOUNTPOINT",
	.summary = "unmount a pool, and wait until all is on the disks",
	.details =
	        "Succeeds only once the daemon has made every change durable and has released the "
	        "OSDs. It also clears the mount point of a daemon that has died.",
	.run = run,
};

static int run_helper(const struct arguments *arguments, struct error *error)
{
	const bool lazy = option_given(arguments, "lazy") || option_given(arguments, "force");

	return unmount(arguments->operands[0], lazy ? UNMOUNT_LAZY : UNMOUNT_HERE, error);
}

static const struct command_option helper_options[] = {
	{ "lazy", 'l', NULL, "detach the mount even if it is in use" },
	{ "force", 'f', NULL, "the same" },
	{ "no-mtab", 'n', NULL, "ignored" },
	{ "read-only", 'r', NULL, "ignored" },
	{ "types", 't', "TYPE", "ignored" },
	{ "verbose", 'v', NULL, "ignored" },
	{ 0 },
};

const struct command umount_helper = {
	.name = "umount.osdfs",
	.operands = "MOUNTPOINT",
	.summary = "unmount a pool for umount(8), and wait for the last commit",
	.options = helper_options,
	.run = run_helper,
	.usage_status = EXIT_FAILURE,
};
