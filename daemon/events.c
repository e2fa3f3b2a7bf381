#include "daemon/events.h"

#include "util/memory.h"
#include "util/mutex.h"

#include <glib.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* A failing disk can raise the same event thousands of times. The log has each one, but the program
 * is run for it only this often. */
#define REPEAT_AFTER_NS (60 * NS_PER_S)

struct events {
	const struct env *env;
	char *directory;
	char *program;

	struct mutex mutex; /* Guards the fields below. No other lock is taken under it. */
	GQueue queue;       /* of the environments that the program is to get */
	char *last;         /* the name and OSD of the newest event */
	int64_t last_ns;
};

struct events *events_new(const struct env *env, const char *directory, const char *program)
{
	struct events *events = MEM_NEW(struct events, 1);

	events->env = env;
	events->directory = g_strdup(directory);
	events->program = g_strdup(program);
	return events;
}

void events_free(struct events *events)
{
	events_deliver(events);
	free(events->directory);
	free(events->program);
	free(events->last);
	free(events);
}

void events_post(struct events *events, const char *name, const char *osd, const char *text)
{
	AUTO_FREE char *key = g_strjoin(" ", name, osd, NULL);
	const int64_t now_ns = env_steady_ns(events->env);

	mutex_lock(&events->mutex);
	if (g_strcmp0(key, events->last) != 0 || now_ns - events->last_ns > REPEAT_AFTER_NS) {
		char **variables = g_get_environ();

		variables = g_environ_setenv(variables, "OSDFS_EVENT", name, true);
		variables = g_environ_setenv(variables, "OSDFS_POOL", events->directory, true);
		variables = g_environ_setenv(variables, "OSDFS_OSD", osd ? osd : "", true);
		variables = g_environ_setenv(variables, "OSDFS_TEXT", text ? text : "", true);
		g_queue_push_tail(&events->queue, variables);
		free(events->last);
		events->last = g_steal_pointer(&key);
		events->last_ns = now_ns;
	}
	mutex_unlock(&events->mutex);
}

static bool is_mine(const char *path)
{
	struct stat file;

	return lstat(path, &file) == 0 && file.st_uid == geteuid();
}

/* Root may open another user's pool, and must not run that user's program. */
static char *find_program(const struct events *events)
{
	AUTO_FREE char *standard = g_build_filename(events->directory, "on-event", NULL);

	if (events->program)
		return g_strdup(events->program);
	return is_mine(events->directory) && is_mine(standard) ? g_steal_pointer(&standard) : NULL;
}

static void restore_signals(G_GNUC_UNUSED void *context)
{
	sigset_t none;

	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
}

static void run(const struct events *events, char **variables)
{
	AUTO_FREE char *program = find_program(events);
	AUTO_FREE char *name = g_strdup(g_environ_getenv(variables, "OSDFS_EVENT"));
	char *words[] = { program, name, NULL };
	g_autoptr(GError) problem = NULL;

	if (program && !g_spawn_async("/", words, variables, G_SPAWN_STDOUT_TO_DEV_NULL,
	                              restore_signals, NULL, NULL, &problem))
		env_log(events->env, LEVEL_WARNING, "event %s: %s", name, problem->message);
}

bool events_deliver(struct events *events)
{
	for (bool any = false;; any = true) {
		mutex_lock(&events->mutex);
		g_auto(GStrv) variables = g_queue_pop_head(&events->queue);
		mutex_unlock(&events->mutex);

		if (!variables)
			return any;
		run(events, variables);
	}
}
