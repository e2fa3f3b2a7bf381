#include "util/env.h"

#include <glib.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static int64_t read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static int64_t system_wall_ns(void *context)
{
	(void)context;
	return read_clock(CLOCK_REALTIME);
}

static int64_t system_steady_ns(void *context)
{
	(void)context;
	return read_clock(CLOCK_MONOTONIC);
}

static uint64_t system_random(void *context)
{
	uint64_t value;

	(void)context;
	arc4random_buf(&value, sizeof(value));
	return value;
}

static void system_log(void *context, enum log_level level, const char *line)
{
	(void)context;
	if (level != LEVEL_INFO)
		(void)fprintf(stderr, "osdfs: %s\n", line);
}

struct env env_system(void)
{
	return (struct env){
		.wall_ns = system_wall_ns,
		.steady_ns = system_steady_ns,
		.random = system_random,
		.log = system_log,
		.threads = true,
	};
}

int64_t env_wall_ns(const struct env *env)
{
	return env->wall_ns(env->context);
}

int64_t env_steady_ns(const struct env *env)
{
	return env->steady_ns(env->context);
}

uint64_t env_random(const struct env *env)
{
	return env->random(env->context);
}

void env_log(const struct env *env, enum log_level level, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	char *line = g_strdup_vprintf(format, arguments);
	va_end(arguments);
	env->log(env->context, level, line);
	g_free(line);
}
