/* A mount's daemon from start to end, for `osdfs mount` and mount.osdfs. */
#pragma once

#include "daemon/call.h"
#include "daemon/mount_settings.h"

struct mounting_options {
	const char *pool; /* This and the mount point are as the user typed them. */
	const char *mountpoint;
	const struct mount_settings *settings;
	bool foreground;
	const struct handler *const *handlers; /* for the control socket; ends in NULL */
	/* Runs once the pool is open, while the user can still see what is logged. */
	void (*on_open)(struct service *service);
};

/* Prints its own errors, and returns an exit status. Unless `foreground` it returns twice: in the
 * parent once the mount is live, and in the daemon after the unmount. */
int mounting_run(const struct mounting_options *options);
