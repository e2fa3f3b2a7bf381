/* What the filesystem takes from the world around it: time, randomness and somewhere to log.
 * A test supplies its own, so that a seed replays a run exactly. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)

enum log_level {
	LEVEL_ERROR,
	LEVEL_WARNING,
	LEVEL_INFO,
};

/* With `threads`, any thread may call the functions. */
struct env {
	int64_t (*wall_ns)(void *context);   /* since 1970 */
	int64_t (*steady_ns)(void *context); /* never goes back */
	uint64_t (*random)(void *context);
	void (*log)(void *context, enum log_level level, const char *line);
	void *context;
	bool threads; /* false: all work happens in the caller, in a repeatable order */
};

/* The real clocks, the kernel's randomness, and warnings and errors on standard error. */
struct env env_system(void);

int64_t env_wall_ns(const struct env *env);
int64_t env_steady_ns(const struct env *env);
uint64_t env_random(const struct env *env);
void env_log(const struct env *env, enum log_level level, const char *format, ...)
        __attribute__((format(printf, 3, 4)));
