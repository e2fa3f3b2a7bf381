/* Checks and prepares the disks that mkfs, add and replace are given. These are the only commands
 * that write to a disk without this pool's label (invariant 9), so all are checked before any is
 * touched. */
#pragma once

#include "backend/preflight.h"
#include "cli/command.h"
#include "daemon/call.h"

#define OPTION_FORCE                                                                               \
	{                                                                                          \
		"force", 'f', NULL, "erase a filesystem or partition table on a new OSD"           \
	}
#define OPTION_SIZE                                                                                \
	{                                                                                          \
		"size", 's', "SIZE", "use at most this much of each new directory OSD"             \
	}

/* Start one zeroed. */
struct intake {
	GPtrArray *paths;
	char *domain;
	struct preflight_report *reports;
	struct pool_new_osd *osds;
	size_t count;
	GPtrArray *warnings; /* for the caller to pass on */
};

void intake_free(struct intake *intake);
#define AUTO_INTAKE __attribute__((cleanup(intake_free)))

/* Puts the operands from `first` on, and --size, --force and --domain, into a request. May return
 * COMMAND_MISUSED. */
int intake_request(const struct arguments *arguments, size_t first, json_t *request);

/* Checks what such a request names, and writes nothing. `options.force` comes from the request. */
int intake_check(struct intake *intake, const json_t *request, struct preflight_options options,
                 struct error *error);
/* Erases the foreign signatures that the check found. */
int intake_erase(const struct intake *intake, const struct media_options *media,
                 struct error *error);

/* The same two for an open pool, whose member list then has the new places. In a dry run the second
 * does nothing. */
int intake_check_for_call(struct intake *intake, struct call *call);
int intake_prepare_for_call(const struct intake *intake, struct call *call);
