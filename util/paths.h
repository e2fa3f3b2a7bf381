/* Paths as people type them. Results are allocated, and released with free(3). */
#pragma once

#include <stdbool.h>

/* Absolute, and through symbolic links as far as the path can be followed. It need not exist, and
 * may be the mount point of a dead daemon. */
char *path_canonical(const char *path);

/* Whether one canonical path is another, or lies beneath it. */
bool path_within(const char *path, const char *top);

/* Escaped, and quoted if a shell would need that: for a command that a person is told to run. */
char *path_for_shell(const char *path);
