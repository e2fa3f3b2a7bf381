/* A kernel mount of a namespace, of type fuse.osdfs.
 *
 * mount.c attaches it. loop.c then receives the kernel's requests, and requests.c turns each into a
 * call of mds/mds.h and a reply. Nothing here keeps any state about files. Since the pool has one
 * writer, the kernel is told that it may cache names, attributes and data for good, and most reads
 * and lookups never arrive here. Writes always do: the namespace must be able to refuse them for
 * lack of space (invariant 12).
 *
 * The kernel checks permissions, and a mount made by root serves all users. An ordinary user's goes
 * through fusermount3. Signals, background steps and closing the namespace are the caller's. */
#pragma once

#include "mds/mds.h"

/* Zeroed, these are the defaults: rw, nosuid, nodev, exec, async, noatime. */
struct mount_options {
	bool read_only;
	bool suid;
	bool dev;
	bool noexec;
	bool sync;
	bool dirsync;
	bool relatime;
	bool allow_other; /* always so for root */
};

/* Takes one option, as in fstab. Those that are for mount(8) or systemd ("defaults", "noauto",
 * "nofail", "_netdev", "x-...", and so on) are accepted and ignored. EINVAL explains any other. */
int mount_option(struct mount_options *options, const char *option, struct error *error);

struct mount;

/* Mounts; requests then wait for mount_serve. `source` is what findmnt shows: the pool's state
 * directory. `mds` and `env` outlive the mount. */
int mount_open(struct mds *mds, const struct env *env, const char *source, const char *mountpoint,
               const struct mount_options *options, struct mount **mount, struct error *error);

/* Answers requests, on threads of its own, until the filesystem is unmounted or mount_stop is
 * called. When it returns, no request is in progress. */
int mount_serve(struct mount *mount, struct error *error);

/* May be called from any thread, before or during mount_serve. */
void mount_stop(struct mount *mount);

/* Detaches the mount if it is still there, and frees it. */
void mount_close(struct mount *mount);

/* The device of whatever is mounted there now, or 0. It sends no request to a daemon. */
dev_t mount_device_at(const char *mountpoint);
