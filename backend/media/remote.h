/* The names of remote media, taken apart. Nothing here touches a network. */
#pragma once

#include "backend/media/media.h"

enum remote_kind {
	REMOTE_NONE, /* a local path */
	REMOTE_NBD,
	REMOTE_RADOS,
	REMOTE_UNKNOWN, /* a URI of another scheme */
};

/* Strings that do not apply are NULL. */
struct remote {
	enum remote_kind kind;
	char *uri;  /* the whole name, made absolute */
	char *host; /* in lower case */
	int port;
	char *socket;
	char *pool;
	char *name; /* of the export or the namespace; an export's may be empty */
};

/* `*medium` is to be closed either way. */
typedef int remote_open_fn(const struct remote *remote, const struct media_options *options,
                           enum medium_access access, struct medium **medium, struct error *error);

enum remote_kind remote_kind_of(const char *path);

/* EINVAL says what is wrong with the name, and refuses one that may hold a secret. `remote` is to
 * be cleared either way. */
int remote_parse(const char *path, struct remote *remote, struct error *error);
void remote_clear(struct remote *remote);
#define AUTO_REMOTE __attribute__((cleanup(remote_clear)))

/* These are released with g_free. */

/* The name with "***" for a password, and for the value of any parameter that is not known. */
char *remote_without_secrets(const char *path);
/* The name with the files in its parameters made absolute. */
char *remote_absolute(const char *path);
