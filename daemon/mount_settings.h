/* The -o options of a mount. Those that are for the kernel go on to fuse/mount.h. */
#pragma once

#include "backend/media/media.h"
#include "daemon/members.h"
#include "fuse/mount.h"

/* Zeroed, these are the defaults. */
struct mount_settings {
	struct mount_options kernel;
	struct media_options media;
	struct members osds;
	bool degraded;
	int64_t wait_ns;
	char *event_program;
};

void mount_settings_free(struct mount_settings *settings);
#define AUTO_MOUNT_SETTINGS __attribute__((cleanup(mount_settings_free)))

/* Takes a list, split at commas that are not in double quotes or after a backslash. */
int mount_settings_parse(struct mount_settings *settings, const char *list, struct error *error);
