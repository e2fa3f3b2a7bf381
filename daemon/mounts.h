/* Reads the kernel's table of osdfs mounts, and takes a mount down. Reading the table sends no
 * request to a daemon, so it works when one has hung. */
#pragma once

#include "util/error.h"

#include <glib.h>
#include <stdbool.h>
#include <sys/types.h>

struct mounted {
	char *mountpoint;
	char *directory; /* the pool's state directory */
	dev_t device;
	uid_t owner;
};

/* Of struct mounted, oldest first. Bind mounts are entries of their own. */
GPtrArray *mounts_read(void);

/* Each gives the newest match, or NULL. Paths are canonical. */
const struct mounted *mounts_at(const GPtrArray *mounts, const char *mountpoint);
const struct mounted *mounts_of(const GPtrArray *mounts, const char *directory);
const struct mounted *mounts_on(const GPtrArray *mounts, dev_t device);

/* Whether its daemon has died. */
bool mounted_is_stale(const struct mounted *mounted);

/* Has umount(8) run umount.osdfs for this mount, so that it waits for the last commit. Only root's
 * mounts can ask for that, and nothing depends on it. */
void mounted_ask_for_helper(const struct mounted *mounted);

/* Unmounts, and does not wait for the daemon. Unless `lazy`, a mount that is in use stays. */
int mounted_detach(const struct mounted *mounted, bool lazy, struct error *error);
