#include "daemon/mounting.h"

#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "daemon/daemon.h"
#include "daemon/probe.h"
#include "daemon/server.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/paths.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#define LATE_DISK_POLL_US 200000

struct session {
	const struct mount_settings *settings;
	const char *mountpoint;
	struct state state;
	struct daemon daemon;
	struct env env;
	struct service *service;
	struct server *server;
};

/* Clears away what dead daemons left, here or of this pool, and refuses a live mount here. */
static int clear_mountpoint(const struct session *session, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();

	for (guint i = mounts->len; i-- > 0;) {
		const struct mounted *each = mounts->pdata[i];
		const bool here = strcmp(each->mountpoint, session->mountpoint) == 0;

		if (!here && strcmp(each->directory, session->state.directory) != 0)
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

static int check_mountpoint(const struct session *session, struct error *error)
{
	struct stat place;

	TRY(clear_mountpoint(session, error));
	if (stat(session->mountpoint, &place) != 0)
		return error_set(error, ENOENT, "mount point %s: %s%s", session->mountpoint,
		                 g_strerror(errno), errno == ENOENT ? "; make it with mkdir" : "");
	if (!S_ISDIR(place.st_mode))
		return error_set(error, ENOTDIR, "mount point %s is not a directory",
		                 session->mountpoint);
	return 0;
}

/* The daemon would wait for itself. */
static int check_not_covered(const struct session *session, const char *part, struct error *error)
{
	AUTO_FREE char *path = path_canonical(part);

	if (media_is_remote(part) ||
	    (!path_within(path, session->mountpoint) && !path_within(session->mountpoint, path)))
		return 0;
	return error_set(error, EINVAL,
	                 "mount point %s overlaps %s, which is part of the pool; choose another",
	                 session->mountpoint, path);
}

static void wait_for_late_disks(const struct session *session, const struct members *places)
{
	const int64_t until_ns = env_steady_ns(&session->env) + session->settings->wait_ns;
	struct label label;

	for (size_t i = 0; i < members_count(places); i++) {
		const char *path = members_paths(places)[i];
		AUTO_FREE char *shown = media_without_secrets(path);

		for (bool said = false;
		     env_steady_ns(&session->env) < until_ns &&
		     probe_label(path, &session->settings->media, &label, NULL) < 0;
		     said = true) {
			if (!said)
				output_note("waiting for %s", shown);
			g_usleep(LATE_DISK_POLL_US);
		}
	}
}

static int open_pool(struct session *session, struct error *error)
{
	const struct mount_settings *settings = session->settings;
	AUTO_MEMBERS struct members places = { 0 };
	struct service_options options = {
		.env = &session->env,
		.pool.mode = settings->kernel.read_only ? POOL_READ_ONLY : POOL_READ_WRITE,
		.media = settings->media,
		.also = &settings->osds,
		.event_program = settings->event_program,
		.working = true,
	};

	if (settings->degraded)
		options.pool.mode = POOL_DEGRADED;
	TRY(state_load(&session->state, error));
	members_add_all(&places, &session->state.members);
	members_add_all(&places, &settings->osds);
	TRY(check_not_covered(session, session->state.directory, error));
	for (size_t i = 0; i < members_count(&places); i++)
		TRY(check_not_covered(session, members_paths(&places)[i], error));
	wait_for_late_disks(session, &places);
	return service_open(&session->state, &options, &session->service, error);
}

static void warn_if_unwell(const struct session *session)
{
	struct error error;
	AUTO_JSON json_t *report = client_run(session->service, &status_handler,
	                                      json_pack("{sb}", "brief", true), &error);
	AUTO_FREE char *advice = report ? health_advice(report) : g_strdup(error.text);

	if (*advice)
		env_log(&session->env, LEVEL_WARNING, "%s", advice);
	if (report && health_exit_status(report) != EXIT_SUCCESS)
		service_event(session->service, "degraded", advice);
}

static void stop_mount(void *mount)
{
	mount_stop(mount);
}

static int answer_requests(struct session *session, struct mount *mount, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct server_options options = { .role = ROLE_MOUNT,
		                                .mounted = mounts_at(mounts, session->mountpoint),
		                                .on_stop = stop_mount,
		                                .context = mount };

	if (!options.mounted)
		return error_set(error, ENOENT,
		                 "the new mount at %s is not in /proc/self/mountinfo",
		                 session->mountpoint);
	TRY(server_start(session->service, &options, &session->server, error));
	mounted_ask_for_helper(options.mounted);
	daemon_ready(&session->daemon);
	env_log(&session->env, LEVEL_INFO, "%s is mounted at %s", session->state.directory,
	        session->mountpoint);

	const int result = mount_serve(mount, error);

	server_stop(session->server);
	return result;
}

static int serve(struct session *session, struct error *error)
{
	struct mount_options kernel = session->settings->kernel;
	struct mount *mount;

	kernel.read_only |= session->settings->degraded;
	warn_if_unwell(session);
	TRY(mount_open(service_mds(session->service), &session->env, session->state.directory,
	               session->mountpoint, &kernel, &mount, error));

	const int result = answer_requests(session, mount, error);

	mount_close(mount);
	return result;
}

static int run_session(struct session *session, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();
	struct error later;

	if (!mounts_of(mounts, session->state.directory))
		TRY(state_require(session->state.directory, error));
	TRY(check_mountpoint(session, error));
	TRY(client_take_lock(&session->state, error));
	TRY(open_pool(session, error));

	const int served = serve(session, error);
	const int closed = service_close(session->service, served < 0 ? &later : error);

	if (served < 0 && closed < 0)
		env_log(&session->env, LEVEL_ERROR, "%s", later.text);
	if (session->server)
		server_free(session->server, served < 0 || closed < 0 ? error : NULL);
	return MIN(served, closed);
}

int mounting_run(const char *pool, const char *mountpoint, const struct mount_settings *settings,
                 bool foreground)
{
	struct session session = { .settings = settings, .daemon.lasting = true };
	int status = foreground ? -1 : daemon_fork(&session.daemon);
	struct error error;

	if (status >= 0)
		return status;

	AUTO_FREE char *directory = path_canonical(pool);
	AUTO_FREE char *place = path_canonical(mountpoint);

	session.mountpoint = place;
	session.state = state_at(directory);
	session.env = daemon_env(&session.daemon);
	status = run_session(&session, &error) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
	if (status != EXIT_SUCCESS)
		env_log(&session.env, LEVEL_ERROR, "%s", error.text);
	state_free(&session.state);
	return status;
}
