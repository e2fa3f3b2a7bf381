/* What a path means to where, set and get: a pool, one of its OSDs, or a file in a mount. */
#pragma once

#include "cli/command.h"
#include "util/error.h"

#include <jansson.h>

#define OPTION_OSD                                                                                 \
	{                                                                                          \
		"osd", 0, "OSD", "this OSD of the pool TARGET, by path, number or UUID"            \
	}

/* These put the file's id or the OSD's name into the request, and return the pool's state
 * directory, for the caller to free; or NULL after an error. */
char *target_of_file(const char *path, json_t *request, struct error *error);
/* For the first operand, and --osd. A mount point is the file at the root. */
char *target_of_settings(const struct arguments *arguments, json_t *request, struct error *error);
