#include "fuse/mount.h"

#include "fuse/loop.h"
#include "fuse/requests.h"
#include "util/escape.h"
#include "util/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define FUSE_DEVICE "/dev/fuse"

static char *kernel_options(const char *source, const struct mount_options *options)
{
	const struct {
		const char *name;
		bool wanted;
	} flags[] = {
		{ "subtype=osdfs", true },
		{ "default_permissions", true },
		{ "allow_other", options->allow_other || geteuid() == 0 },
		{ "ro", options->read_only },
		{ "suid", options->suid },
		{ "dev", options->dev },
		{ "noexec", options->noexec },
		{ "sync", options->sync },
		{ "dirsync", options->dirsync },
		{ "noatime", !options->relatime },
	};
	g_autofree char *name = g_strconcat("fsname=", source, NULL);
	char *text = NULL;
	int failed = fuse_opt_add_opt_escaped(&text, name);

	for (size_t i = 0; i < G_N_ELEMENTS(flags); i++)
		if (flags[i].wanted)
			failed |= fuse_opt_add_opt(&text, flags[i].name);
	return mem_checked(failed ? NULL : text);
}

static struct fuse_session *new_session(struct mount *mount, const char *source)
{
	AUTO_FREE char *options = kernel_options(source, &mount->options);
	char *words[] = { (char[]){ "osdfs" }, (char[]){ "-o" }, options, NULL };
	struct fuse_args arguments = FUSE_ARGS_INIT(3, words);
	struct fuse_session *session =
	        fuse_session_new(&arguments, &requests_table, sizeof(requests_table), mount);

	fuse_opt_free_args(&arguments);
	return session;
}

/* libfuse only prints why a mount failed, so the usual cause is looked for first. */
static int check_device(struct error *error)
{
	if (access(FUSE_DEVICE, R_OK | W_OK) < 0)
		return error_set(error, errno, "cannot use " FUSE_DEVICE ": %s. %s",
		                 strerror(errno),
		                 errno == ENOENT ? "Run: modprobe fuse"
		                                 : "Mount as root, or give it mode 0666");
	return 0;
}

dev_t mount_device_at(const char *mountpoint)
{
	struct statx status;

	if (statx(AT_FDCWD, mountpoint, AT_STATX_DONT_SYNC, 0, &status) < 0)
		return 0;
	return makedev(status.stx_dev_major, status.stx_dev_minor);
}

/* FUSE can only lower the kernel's 128 KiB. Root can raise it, and others do without. */
static void widen_read_ahead(dev_t device)
{
	g_autofree char *path =
	        g_strdup_printf("/sys/class/bdi/%u:%u/read_ahead_kb", major(device), minor(device));
	const int fd = open(path, O_WRONLY | O_CLOEXEC);

	if (fd >= 0) {
		dprintf(fd, "%u\n", READ_AHEAD_BYTES / 1024);
		close(fd);
	}
}

static int attach(struct mount *mount, const char *source, const char *mountpoint,
                  struct error *error)
{
	AUTO_FREE char *shown = escape_name(mountpoint);

	TRY(check_device(error));

	/* libfuse unmounts by this path, wherever the process is by then. */
	mount->mountpoint = realpath(mountpoint, NULL);
	mount->session = mount->mountpoint ? new_session(mount, source) : NULL;
	if (!mount->session || fuse_session_mount(mount->session, mount->mountpoint) < 0)
		return error_set(error, EPERM, "cannot mount on %s: %s", shown,
		                 geteuid() == 0
		                         ? "the kernel refused. See dmesg"
		                         : "fusermount3 refused. It must be installed, the "
		                           "directory must be yours to write, and allow_other "
		                           "needs user_allow_other in /etc/fuse.conf");
	mount->device = mount_device_at(mount->mountpoint);
	widen_read_ahead(mount->device);
	return error_check(error, loop_new(mount->session, &mount->loop), "cannot serve %s: %m",
	                   shown);
}

int mount_open(struct mds *mds, const struct env *env, const char *source, const char *mountpoint,
               const struct mount_options *options, struct mount **mount, struct error *error)
{
	struct mds_attributes root;

	if (mds_getattr(mds, MDS_ROOT, &root) < 0)
		return error_set(
		        error, EIO,
		        "the root directory cannot be read. Reconnect the OSDs that are "
		        "missing, copy files out with osdfs salvage, or run osdfs fsck --repair");
	*mount = MEM_NEW(struct mount, 1);
	(*mount)->mds = mds;
	(*mount)->env = env;
	(*mount)->options = *options;

	const int result = attach(*mount, source, mountpoint, error);

	if (result < 0)
		g_clear_pointer(mount, mount_close);
	return result;
}

int mount_serve(struct mount *mount, struct error *error)
{
	return error_check(error, loop_run(mount->loop),
	                   "cannot receive requests from the kernel: %m");
}

void mount_stop(struct mount *mount)
{
	loop_stop(mount->loop);
}

/* libfuse unmounts by path, unless it finds the connection broken. After a lazy unmount, somebody
 * may have mounted another filesystem at that path, and libfuse would take that one down. So if the
 * path is no longer ours, a dead pipe takes the place of the connection. */
static void break_if_displaced(const struct mount *mount)
{
	int ends[2];

	if (!mount->device || mount_device_at(mount->mountpoint) == mount->device ||
	    pipe2(ends, O_CLOEXEC) < 0)
		return;
	dup3(ends[1], fuse_session_fd(mount->session), O_CLOEXEC);
	close(ends[0]);
	close(ends[1]);
}

void mount_close(struct mount *mount)
{
	if (mount->loop)
		loop_free(mount->loop);
	if (mount->session) {
		break_if_displaced(mount);
		fuse_session_unmount(mount->session);
		fuse_session_destroy(mount->session);
	}
	free(mount->mountpoint);
	free(mount);
}
