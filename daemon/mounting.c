#include "daemon/mounting.h"

#include "daemon/session.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/paths.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#define LATE_DISK_POLL_US 200000

struct mounting {
	const struct mounting_options *options;
	const struct mount_settings *settings;
	const char *mountpoint; /* canonical */
	struct state state;
	struct daemon daemon;
	struct env env;
	struct service *service;
	struct server *server;
};

/* Clears away what dead daemons left, here or of this pool, and refuses a live mount here. */
static int clear_mountpoint(const struct mounting *mounting, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();

	for (guint i = mounts->len; i-- > 0;) {
		const struct mounted *each = mounts->pdata[i];
		const bool here = strcmp(each->mountpoint, mounting->mountpoint) == 0;

		if (!here && strcmp(each->directory, mounting->state.directory) != 0)
			continue;
		if (mounted_is_stale(each)) {
			TRY(mounted_detach(each, true, error));
			output_note("cleared %s, which a daemon left when it died",
			            each->mountpoint);
		} else if (here) {
			return error_set(error, EBUSY, "the pool %s is already mounted at %s",
			                 each->directory, each->mountpoint);
		}
	}
	return 0;
}

static int check_mountpoint(const struct mounting *mounting, struct error *error)
{
	struct stat place;

	TRY(clear_mountpoint(mounting, error));
	if (stat(mounting->mountpoint, &place) != 0)
		return error_set(error, ENOENT, "mount point %s: %s%s", mounting->mountpoint,
		                 g_strerror(errno), errno == ENOENT ? "; make it with mkdir" : "");
	if (!S_ISDIR(place.st_mode))
		return error_set(error, ENOTDIR, "mount point %s is not a directory",
		                 mounting->mountpoint);
	return 0;
}

/* If the mount covered an OSD or the state directory, the daemon would send requests to itself, and
 * deadlock. */
static int check_not_covered(const struct mounting *mounting, const char *part, struct error *error)
{
	AUTO_FREE char *path = path_canonical(part);

	if (media_is_remote(part) ||
	    (!path_within(path, mounting->mountpoint) && !path_within(mounting->mountpoint, path)))
		return 0;
	return error_set(error, EINVAL,
	                 "mount point %s overlaps %s, which is part of the pool; choose another",
	                 mounting->mountpoint, path);
}

static void wait_for_late_disks(const struct mounting *mounting, const struct members *places)
{
	const int64_t until_ns = env_steady_ns(&mounting->env) + mounting->settings->wait_ns;
	struct label label;

	for (size_t i = 0; i < members_count(places); i++) {
		const char *path = members_paths(places)[i];
		AUTO_FREE char *shown = media_without_secrets(path);

		for (bool said = false;
		     env_steady_ns(&mounting->env) < until_ns &&
		     probe_label(path, &mounting->settings->media, &label, NULL) < 0;
		     said = true) {
			if (!said)
				output_note("waiting for %s", shown);
			g_usleep(LATE_DISK_POLL_US);
		}
	}
}

static int open_pool(struct mounting *mounting, struct error *error)
{
	const struct mount_settings *settings = mounting->settings;
	AUTO_MEMBERS struct members places = { 0 };
	struct service_options options = {
		.env = &mounting->env,
		.pool.mode = settings->kernel.read_only ? POOL_READ_ONLY : POOL_READ_WRITE,
		.media = settings->media,
		.also = &settings->osds,
		.event_program = settings->event_program,
		.working = true,
	};

	if (settings->degraded)
		options.pool.mode = POOL_DEGRADED;
	TRY(state_load(&mounting->state, error));
	members_add_all(&places, &mounting->state.members);
	members_add_all(&places, &settings->osds);
	TRY(check_not_covered(mounting, mounting->state.directory, error));
	for (size_t i = 0; i < members_count(&places); i++)
		TRY(check_not_covered(mounting, members_paths(&places)[i], error));
	wait_for_late_disks(mounting, &places);
	return service_open(&mounting->state, &options, &mounting->service, error);
}

static void stop_mount(void *mount)
{
	mount_stop(mount);
}

static int answer_requests(struct mounting *mounting, struct mount *mount, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct server_options options = { .role = ROLE_MOUNT,
		                                .handlers = mounting->options->handlers,
		                                .mounted = mounts_at(mounts, mounting->mountpoint),
		                                .on_stop = stop_mount,
		                                .context = mount };

	assert(mounting->state.lock >= 0 && !mounting->server);
	if (!options.mounted)
		return error_set(error, ENOENT,
		                 "the new mount at %s is not in /proc/self/mountinfo",
		                 mounting->mountpoint);
	TRY(server_start(mounting->service, &options, &mounting->server, error));
	mounted_ask_for_helper(options.mounted);
	daemon_ready(&mounting->daemon);
	env_log(&mounting->env, LEVEL_INFO, "%s is mounted at %s", mounting->state.directory,
	        mounting->mountpoint);

	const int result = mount_serve(mount, error);

	server_stop(mounting->server);
	return result;
}

static int serve(struct mounting *mounting, struct error *error)
{
	struct mount_options kernel = mounting->settings->kernel;
	struct mount *mount;

	kernel.read_only |= mounting->settings->degraded;
	mounting->options->on_open(mounting->service);
	TRY(mount_open(service_mds(mounting->service), &mounting->env, mounting->state.directory,
	               mounting->mountpoint, &kernel, &mount, error));

	const int result = answer_requests(mounting, mount, error);

	mount_close(mount);
	return result;
}

static int run(struct mounting *mounting, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();
	struct error later;

	if (!mounts_of(mounts, mounting->state.directory))
		TRY(state_require(mounting->state.directory, error));
	TRY(check_mountpoint(mounting, error));
	TRY(session_take_lock(&mounting->state, error));
	TRY(open_pool(mounting, error));

	const int served = serve(mounting, error);
	const int closed = service_close(mounting->service, served < 0 ? &later : error);

	if (served < 0 && closed < 0)
		env_log(&mounting->env, LEVEL_ERROR, "%s", later.text);
	if (mounting->server)
		server_free(mounting->server, served < 0 || closed < 0 ? error : NULL);
	return MIN(served, closed);
}

int mounting_run(const struct mounting_options *options)
{
	struct mounting mounting = { .options = options,
		                     .settings = options->settings,
		                     .daemon.lasting = true };
	int status = options->foreground ? -1 : daemon_fork(&mounting.daemon);
	struct error error;

	if (status >= 0)
		return status;

	AUTO_FREE char *directory = path_canonical(options->pool);
	AUTO_FREE char *place = path_canonical(options->mountpoint);

	mounting.mountpoint = place;
	mounting.state = state_at(directory);
	mounting.env = daemon_env(&mounting.daemon);
	status = run(&mounting, &error) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
	if (status != EXIT_SUCCESS)
		env_log(&mounting.env, LEVEL_ERROR, "%s", error.text);
	state_free(&mounting.state);
	return status;
}
