/* Cases that pin what system calls do on a mount. Each runs as root in a process and an empty
 * directory of its own, with umask 0. */
#pragma once

#include "t/posix/support.h"

#include <sys/stat.h>

struct posix_case {
	const char *name;
	void (*run)(void);
};

#define CASE(function)                                                                             \
	{                                                                                          \
#function, function                                                                \
	}

/* Each ends with a NULL name. */
extern const struct posix_case file_cases[];
extern const struct posix_case name_cases[];
extern const struct posix_case permission_cases[];

/* Returns a descriptor for reading and writing. */
int make_file(const char *path, mode_t mode, const char *text);
struct stat status_of(const char *path);
/* Reads past the kernel's cache. */
bool holds(int fd, off_t offset, const void *bytes, size_t length);
