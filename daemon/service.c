#include "daemon/service.h"

#include "daemon/events.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

/* Lock order: `state_mutex`, the namespace's and the pool's locks, `wake_mutex`. */
struct service {
	struct service_options options;
	struct mds *mds;
	struct events *events;
	int stop; /* An eventfd. Nobody reads it, so once it is written it wakes every poll. */

	struct mutex state_mutex;
	struct state *state;
	struct members places; /* where the pool was told to look */
	struct uuid expected;

	int signals;
	pthread_t signal_thread;
	atomic_bool opened;

	pthread_t worker;
	struct mutex wake_mutex;
	pthread_cond_t wake;
	bool woken;
	bool closing;
};

struct mds *service_mds(const struct service *service)
{
	return service->mds;
}

struct pool *service_pool(const struct service *service)
{
	return mds_pool(service->mds);
}

const struct env *service_env(const struct service *service)
{
	return service->options.env;
}

const char *service_directory(const struct service *service)
{
	return service->state->directory;
}

const struct media_options *service_media(const struct service *service)
{
	return &service->options.media;
}

int service_status(const struct service *service, struct pool_status *status, struct error *error)
{
	return error_check(error, pool_status(service_pool(service), status),
	                   "cannot list the OSDs: %m");
}

struct uuid service_uuid(struct service *service)
{
	mutex_lock(&service->state_mutex);
	const struct uuid uuid = service->state->members.uuid;
	mutex_unlock(&service->state_mutex);
	return uuid;
}

void service_stop(struct service *service)
{
	eventfd_write(service->stop, 1);
}

int service_stop_descriptor(const struct service *service)
{
	return service->stop;
}

bool service_sleep(const struct service *service, int timeout_ms)
{
	struct pollfd stop = { .fd = service->stop, .events = POLLIN };

	return TEMP_FAILURE_RETRY(poll(&stop, 1, timeout_ms)) == 0;
}

/* The member list */

static int save_members(struct service *service, struct error *error)
{
	AUTO_MEMBERS struct members listed = { 0 };
	AUTO_POOL_STATUS struct pool_status status = { 0 };

	assert(mutex_is_held(&service->state_mutex));
	TRY(service_status(service, &status, error));
	listed.has_uuid = true;
	listed.uuid = status.uuid;
	for (size_t i = 0; i < status.osd_count; i++)
		if (status.osds[i].listed)
			members_add(&listed, status.osds[i].path);
	return state_save(service->state, &listed, error);
}

int service_record_members(struct service *service, struct error *error)
{
	service_restore_state(service);
	mutex_lock(&service->state_mutex);
	const int result = save_members(service, error);
	mutex_unlock(&service->state_mutex);
	return result;
}

int service_expect_members(struct service *service, const struct members *more, struct error *error)
{
	mutex_lock(&service->state_mutex);
	const struct members *now = &service->state->members;
	AUTO_MEMBERS struct members all = { .has_uuid = now->has_uuid, .uuid = now->uuid };

	members_add_all(&all, now);
	members_add_all(&all, more);
	const int result = state_save(service->state, &all, error);
	mutex_unlock(&service->state_mutex);
	return result;
}

bool service_restore_state(struct service *service)
{
	struct error error;

	mutex_lock(&service->state_mutex);
	/* A rebuild has no list to put back until it has made one. */
	const bool listed = members_count(&service->state->members) > 0;
	const int result = listed ? state_restore(service->state, &error) : 0;
	mutex_unlock(&service->state_mutex);
	if (result < 0)
		env_log(service_env(service), LEVEL_WARNING, "%s", error.text);
	return result == 0;
}

void service_refresh_members(struct service *service)
{
	struct error error;

	if (service->options.pool.mode == POOL_READ_WRITE &&
	    service_record_members(service, &error) < 0)
		env_log(service_env(service), LEVEL_WARNING, "%s", error.text);
}

/* Background work */

static void wake(void *context)
{
	struct service *service = context;

	mutex_lock(&service->wake_mutex);
	service->woken = true;
	pthread_cond_signal(&service->wake);
	mutex_unlock(&service->wake_mutex);
}

static void post_event(void *context, const char *name, const char *osd, const char *text)
{
	struct service *service = context;

	events_post(service->events, name, osd, text);
	wake(service);
}

void service_event(struct service *service, const char *name, const char *text)
{
	post_event(service, name, NULL, text);
}

/* Returns false when the worker is to end. */
static bool rest_until(struct service *service, int64_t steady_ns)
{
	const struct timespec until = { steady_ns / NS_PER_S, steady_ns % NS_PER_S };
	bool due = steady_ns <= env_steady_ns(service_env(service));

	mutex_lock(&service->wake_mutex);
	while (!due && !service->woken && !service->closing)
		due = !mutex_wait_until(&service->wake_mutex, &service->wake, &until);
	service->woken = false;
	const bool going_on = !service->closing;
	mutex_unlock(&service->wake_mutex);
	return going_on;
}

static bool is_draining(const struct service *service)
{
	return pool_job_status(service_pool(service), POOL_JOB_DRAIN).state == POOL_JOB_RUNNING;
}

static void *work(void *context)
{
	struct service *service = context;
	int64_t next_ns;

	do {
		const bool was_draining = is_draining(service);

		next_ns = mds_step(service->mds);
		if (events_deliver(service->events) || (was_draining && !is_draining(service)))
			service_refresh_members(service);
	} while (rest_until(service, next_ns));
	return NULL;
}

/* Signals */

static void *await_signal(void *context)
{
	struct service *service = context;
	struct pollfd waits[] = { { .fd = service->signals, .events = POLLIN },
		                  { .fd = service->stop, .events = POLLIN } };

	(void)TEMP_FAILURE_RETRY(poll(waits, G_N_ELEMENTS(waits), -1));
	/* Opening may be a rebuild that takes hours. It is safe to kill at any point (invariant
	 * 11), and has accepted no changes, so the signal ends the process at once. */
	if (waits[0].revents && !service->opened)
		_exit(EXIT_FAILURE);
	service_stop(service);
	return NULL;
}

/* This runs before any other thread starts, so that all of them inherit the signal mask. */
static int watch_signals(struct service *service)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGHUP);
	service->signals = signalfd(-1, &set, SFD_CLOEXEC);
	if (service->signals < 0)
		return -errno;
	sigaddset(&set, SIGPIPE);
	pthread_sigmask(SIG_BLOCK, &set, NULL);
	return -pthread_create(&service->signal_thread, NULL, await_signal, service);
}

/* Life */

static struct service *service_new(struct state *state, const struct service_options *options)
{
	struct service *service = MEM_NEW(struct service, 1);

	service->options = *options;
	service->state = state;
	service->events = events_new(options->env, state->directory, options->event_program);
	service->stop = eventfd(0, EFD_CLOEXEC);
	service->signals = -1;
	pthread_cond_init(&service->wake, NULL);
	return service;
}

static void service_free(struct service *service)
{
	service_stop(service);
	if (service->signal_thread)
		pthread_join(service->signal_thread, NULL);
	events_free(service->events);
	members_free(&service->places);
	close(service->signals);
	close(service->stop);
	pthread_cond_destroy(&service->wake);
	free(service);
}

static int open_pool(struct service *service, struct error *error)
{
	const struct members *listed = &service->state->members;
	struct members *places = &service->places;
	struct pool_options options = service->options.pool;

	if (service->options.also)
		members_add_all(places, service->options.also);
	members_add_all(places, listed);
	options.env = service_env(service);
	options.open_medium = media_open;
	options.medium_context = &service->options.media;
	options.wake = wake;
	options.wake_context = service;
	options.event = post_event;
	options.event_context = service;
	options.directory = service_directory(service);
	options.paths = members_paths(places);
	options.path_count = members_count(places);
	service->expected = listed->uuid;
	options.uuid = listed->has_uuid ? service->expected.bytes : NULL;
	return mds_open(&options, &service->mds, error);
}

static void warn_if_anothers(const struct service *service)
{
	struct stat directory;

	if (service->options.pool.mode == POOL_READ_WRITE &&
	    stat(service_directory(service), &directory) == 0 && directory.st_uid != geteuid())
		env_log(service_env(service), LEVEL_WARNING,
		        "warning: %s belongs to user %u, who can use this pool again only after a "
		        "chown -R of it and of its directory OSDs",
		        service_directory(service), (unsigned)directory.st_uid);
}

static int cannot_start(int result, struct error *error)
{
	return error_check(error, result, "cannot start the pool's threads: %m");
}

static int start(struct service *service, struct error *error)
{
	int result = service->stop < 0 ? -EMFILE : 0;

	if (result < 0 || (service->options.working && (result = watch_signals(service)) < 0))
		return cannot_start(result, error);
	TRY(open_pool(service, error));
	/* If another host later takes the OSDs over from us, we try to reopen them. That must not
	 * fence the new writer, so `takeover` holds for the first opening only. */
	service->options.media.takeover = false;
	service->opened = true;
	warn_if_anothers(service);
	service_refresh_members(service);
	if (service->options.working)
		result = -pthread_create(&service->worker, NULL, work, service);
	if (result == 0)
		return 0;
	mds_close(service->mds, error);
	return cannot_start(result, error);
}

int service_open(struct state *state, const struct service_options *options,
                 struct service **service, struct error *error)
{
	assert(state->lock >= 0); /* invariant 10 */
	*service = service_new(state, options);

	const int result = start(*service, error);

	if (result < 0)
		service_free(g_steal_pointer(service));
	return result;
}

int service_close(struct service *service, struct error *error)
{
	assert(service->opened && !service->closing);
	if (service->options.working) {
		mutex_lock(&service->wake_mutex);
		service->closing = true;
		pthread_cond_signal(&service->wake);
		mutex_unlock(&service->wake_mutex);
		pthread_join(service->worker, NULL);
		service_restore_state(service);
	}

	const int result = mds_close(service->mds, error);

	service_free(service);
	return result;
}
