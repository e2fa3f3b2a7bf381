/* Takes a mount down and waits for its daemon, for `osdfs umount` and umount.osdfs. */
#pragma once

enum unmounting {
	UNMOUNT_RELEASE, /* end the daemon, even if another mount namespace has the mount */
	UNMOUNT_HERE,    /* leave the daemon to any other mounts, and have it commit */
	UNMOUNT_LAZY,    /* the same, even if files are open */
};

/* `place` is the mount point or the state directory. Prints its own errors, and returns an exit
 * status; success means that all is durable. */
int unmounting_run(const char *place, enum unmounting how);
