/* The real media, and the names that people give them: a directory, a block device, an image file,
 * an nbd://, nbds://, nbd+unix:// or nbds+unix:// URI, or rados:CEPHPOOL/NAMESPACE.
 *
 * Strings that are returned are allocated, and released with g_free, unless they are const. */
#pragma once

#include "backend/media/medium.h"

struct media_options {
	int64_t timeout_ms; /* for a silent server; 0 for the default: 15 s on NBD, 60 s on RADOS */
	bool takeover;      /* fence the writer that holds a RADOS namespace, and take its place */
};

/* A medium_open_fn. `context` is a struct media_options, or NULL for the defaults. It creates
 * nothing. The error's text begins with the path, without secrets. ENOENT: nothing is there.
 * EBUSY: it is mounted, or locked against `access`. ENOTSUP: that kind is not built in. */
int media_open(void *context, const char *path, enum medium_access access, struct medium **medium,
               struct error *error);

/* Whether this is a URI or a RADOS name, and not a path on this machine. */
bool media_is_remote(const char *path);

/* The name to store: it means the same from any working directory, and has no "." or ".." or extra
 * slashes. Symbolic links stay, since /dev/disk/by-id outlasts the names that it points to. */
char *media_absolute(const char *path);

/* Whether two names lead to the same place, as far as can be told without a connection. */
bool media_same(const char *a, const char *b);

/* The name to print. media_open refuses a name from which this would hide anything, so a name that
 * has been opened is safe to print and to store. */
char *media_without_secrets(const char *path);

/* "directory, device, image, nbd, rados", or as many of them as this build has. */
const char *media_built_in(void);
