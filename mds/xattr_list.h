/* A file's extended attributes as one string of bytes, the same in memory and in its page. */
#pragma once

#include "mds/mds.h"

/* Of all names with their NULs: what listxattr(2) can return. */
#define XATTR_LIST_MAX_NAME_BYTES UINT32_C(65536)
/* The lengths that go with a name take at most twice what it counts for above. */
#define XATTR_LIST_MAX_BYTES (MDS_MAX_FILE_XATTR_BYTES + 3 * XATTR_LIST_MAX_NAME_BYTES)

/* Points into the list. The name has no terminator. */
struct xattr_entry {
	struct reader name;
	struct reader value;
};

/* False at the end of the list, and for bytes that are not one. */
bool xattr_list_next(struct reader *list, struct xattr_entry *entry);
bool xattr_list_find(struct reader list, const char *name, struct reader *value);

/* Well formed, and within the limits for one attribute and for a file. */
bool xattr_list_is_valid(struct reader list);

void xattr_list_append(struct writer *list, const struct mds_xattr *xattr);
/* Appends `list` to `out` with the attribute replaced or added, or removed if its value is NULL. */
void xattr_list_replace(struct writer *out, struct reader list, const struct mds_xattr *xattr);
