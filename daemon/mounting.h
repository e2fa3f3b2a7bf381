/* A mount's daemon from start to end, for `osdfs mount` and mount.osdfs. */
#pragma once

#include "daemon/mount_settings.h"

/* Prints its own errors, and returns an exit status. Unless `foreground` it returns twice: in the
 * parent once the mount is live, and in the daemon after the unmount. */
int mounting_run(const char *pool, const char *mountpoint, const struct mount_settings *settings,
                 bool foreground);
