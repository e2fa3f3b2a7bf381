#include "daemon/daemon.h"

#include "util/escape.h"
#include "util/memory.h"
#include "util/output.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#define FIRST_FREE_DESCRIPTOR 3

static int await_child(pid_t child, int pipe)
{
	char ready;
	int status = 0;
	const ssize_t length = TEMP_FAILURE_RETRY(read(pipe, &ready, 1));

	close(pipe);
	if (length == 1)
		return EXIT_SUCCESS;
	(void)TEMP_FAILURE_RETRY(waitpid(child, &status, 0));
	if (WIFSIGNALED(status))
		output_note("the daemon died as it started: %s", g_strsignal(WTERMSIG(status)));
	return WIFEXITED(status) && WEXITSTATUS(status) ? WEXITSTATUS(status) : EXIT_FAILURE;
}

int daemon_fork(struct daemon *daemon)
{
	int ends[2];

	assert(!daemon->forked);
	(void)fflush(NULL);
	const pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;

	if (child < 0) {
		output_note("cannot start the daemon: %s", g_strerror(errno));
		return EXIT_FAILURE;
	}
	if (child > 0) {
		close(ends[1]);
		return await_child(child, ends[0]);
	}
	/* Whatever the caller had open, such as a lock or a pipe, is not the daemon's to keep. */
	daemon->forked = true;
	daemon->parent = FIRST_FREE_DESCRIPTOR;
	dup3(ends[1], daemon->parent, O_CLOEXEC);
	closefrom(daemon->parent + 1);
	return -1;
}

void daemon_ready(struct daemon *daemon)
{
	assert(!daemon->detached);
	if (!daemon->forked)
		return;
	const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);

	setsid();
	if (chdir("/") != 0)
		output_note("cannot leave the working directory: %s", g_strerror(errno));
	daemon->detached = true;
	for (int standard = 0; nothing >= 0 && standard < FIRST_FREE_DESCRIPTOR; standard++)
		dup2(nothing, standard);
	close(nothing);
	if (write(daemon->parent, "", 1) != 1)
		syslog(LOG_INFO, "the command that started this daemon has gone");
	close(daemon->parent);
}

static void log_line(void *context, enum log_level level, const char *line)
{
	static const int priorities[] = {
		[LEVEL_ERROR] = LOG_ERR,
		[LEVEL_WARNING] = LOG_WARNING,
		[LEVEL_INFO] = LOG_INFO,
	};
	const struct daemon *daemon = context;
	AUTO_FREE char *safe = escape_message(line);

	if (!daemon->detached && (level != LEVEL_INFO || (daemon->lasting && !daemon->forked)))
		output_note("%s", line);
	if (daemon->lasting)
		syslog(priorities[level], "%s", g_strdelimit(safe, "\n", ' '));
}

struct env daemon_env(struct daemon *daemon)
{
	struct env env = env_system();

	openlog("osdfs", LOG_PID, LOG_DAEMON);
	env.log = log_line;
	env.context = daemon;
	return env;
}
