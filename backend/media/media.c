#include "backend/media/media.h"

#include "backend/media/device.h"
#include "backend/media/directory.h"
#include "backend/media/footprint.h"
#include "backend/media/nbd.h"
#include "backend/media/rados.h"
#include "backend/media/remote.h"
#include "config.h"
#include "util/hash.h"

#include <errno.h>
#include <glib.h>
#include <stdlib.h>
#include <string.h>

static int explain_local(int result, struct error *error)
{
	switch (-result) {
	case EBUSY:
		return error_set(error, EBUSY,
		                 "is in use: it is mounted, or another program has it open; "
		                 "unmount it, or wait for that program to end");
	case ENOSPC:
		return error_set(error, ENOSPC, "is too small to be an OSD, which needs 64 MiB");
	case ENOTBLK:
		return error_set(error, ENOTBLK,
		                 "is not a directory, a block device or an image file");
	case EACCES:
		return error_set(error, EACCES, "permission denied; run as its owner, or as root");
	default:
		return error_set(error, -result, "%s", g_strerror(-result));
	}
}

static int open_local(const char *path, enum medium_access access, struct medium **medium)
{
	struct stat status;

	if (stat(path, &status) < 0)
		return -errno;
	if (S_ISDIR(status.st_mode))
		TRY(directory_open(path, access, medium));
	else if (S_ISBLK(status.st_mode) || S_ISREG(status.st_mode))
		TRY(device_open(path, access, medium));
	else
		return -ENOTBLK;

	/* A filesystem that is on no one disk counts as a disk of its own. */
	g_autofree char *disk = footprint_disk(path);

	(*medium)->disk_id = disk ? hash_bytes(disk, strlen(disk), 0) : 0;
	return 0;
}

/* NULL for a kind that is not built in. */
static remote_open_fn *const REMOTE_MEDIA[REMOTE_UNKNOWN] = {
	[REMOTE_NONE] = NULL,
#ifdef WITH_NBD
	[REMOTE_NBD] = nbd_medium_open,
#endif
#ifdef WITH_RADOS
	[REMOTE_RADOS] = rados_medium_open,
#endif
};

static int open_remote(const struct media_options *options, const char *path,
                       enum medium_access access, struct medium **medium, struct error *error)
{
	AUTO_REMOTE struct remote remote = { 0 };

	TRY(remote_parse(path, &remote, error));
	if (REMOTE_MEDIA[remote.kind])
		return REMOTE_MEDIA[remote.kind](&remote, options, access, medium, error);
	return error_set(error, ENOTSUP,
	                 "this osdfs was built without %s; install that, and build again",
	                 remote.kind == REMOTE_NBD ? "libnbd" : "librados");
}

int media_open(void *context, const char *path, enum medium_access access, struct medium **medium,
               struct error *error)
{
	const struct media_options defaults = { 0 };
	AUTO_MEDIUM struct medium *opened = NULL; /* A kind may set it, and then fail. */
	int result;

	if (media_is_remote(path)) {
		result = open_remote(context ? context : &defaults, path, access, &opened, error);
	} else {
		result = open_local(path, access, &opened);
		if (result < 0)
			explain_local(result, error);
	}
	if (result == 0) {
		*medium = g_steal_pointer(&opened);
	} else if (error) {
		g_autofree char *shown = media_without_secrets(path);

		error_wrap(error, "%s", shown);
	}
	return result;
}

bool media_is_remote(const char *path)
{
	return remote_kind_of(path) != REMOTE_NONE;
}

char *media_absolute(const char *path)
{
	if (media_is_remote(path))
		return remote_absolute(path);

	/* ".." after a symbolic link leads to the parent of its target, so the kernel is asked. */
	g_auto(GStrv) parts = g_strsplit(path, "/", 0);
	char *result = g_path_is_absolute(path) ? g_strdup("/") : g_get_current_dir();

	for (size_t i = 0; parts[i]; i++) {
		g_autofree char *parent = result;
		g_autofree char *real = g_str_equal(parts[i], "..") ? realpath(parent, NULL) : NULL;

		result = g_canonicalize_filename(parts[i], real ? real : parent);
	}
	return result;
}

static bool same_footprint(const char *a, const char *b)
{
	struct footprint first = { 0 };
	struct footprint second = { 0 };

	if (footprint_of(a, &first) == 0 && footprint_of(b, &second) == 0)
		return footprint_overlaps(&first, &second) && first.start == second.start;

	g_autofree char *first_name = media_absolute(a);
	g_autofree char *second_name = media_absolute(b);

	return g_str_equal(first_name, second_name);
}

bool media_same(const char *a, const char *b)
{
	AUTO_REMOTE struct remote first = { 0 };
	AUTO_REMOTE struct remote second = { 0 };

	if (!media_is_remote(a) && !media_is_remote(b))
		return same_footprint(a, b);
	if (remote_parse(a, &first, NULL) < 0 || remote_parse(b, &second, NULL) < 0)
		return g_str_equal(a, b);
	if (first.socket && second.socket)
		return same_footprint(first.socket, second.socket) &&
		       g_str_equal(first.name, second.name);
	return g_strcmp0(first.host, second.host) == 0 && first.port == second.port &&
	       g_strcmp0(first.pool, second.pool) == 0 && g_str_equal(first.name, second.name);
}

char *media_without_secrets(const char *path)
{
	return media_is_remote(path) ? remote_without_secrets(path) : g_strdup(path);
}

const char *media_built_in(void)
{
	return "directory, device, image"
#ifdef WITH_NBD
	       ", nbd"
#endif
#ifdef WITH_RADOS
	       ", rados"
#endif
	        ;
}
