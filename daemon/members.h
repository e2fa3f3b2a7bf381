/* The member list: which pool a state directory is for, and where to look for its OSDs. It is text
 * that people may edit; osdfs-members(5) gives the rules. It is only a hint (invariant 9). */
#pragma once

#include "backend/label.h"
#include "backend/media/media.h"

#include <glib.h>

#define MEMBERS_MAX_BYTES (8 << 20)

/* Start one zeroed. */
struct members {
	bool has_uuid;
	struct uuid uuid;
	GPtrArray *paths; /* absolute or remote, each once; NULL while there is none */
};

void members_free(struct members *members);
#define AUTO_MEMBERS __attribute__((cleanup(members_free)))

/* Takes any bytes at all. EINVAL names the line that is wrong. */
int members_parse(const void *bytes, size_t length, struct members *members, struct error *error);
/* Text that parses back to the same list. The caller frees it. */
char *members_format(const struct members *members);

size_t members_count(const struct members *members);
const char *const *members_paths(const struct members *members);
/* Does nothing if the path is there already. */
void members_add(struct members *members, const char *path);
void members_add_all(struct members *members, const struct members *others);
/* Order does not matter. */
bool members_equal(const struct members *a, const struct members *b);

/* Reads the label at a path that may be an OSD, without locking it and without writing. Fails as
 * media_open and label_read do. `media` and `error` may be NULL. */
int probe_label(const char *path, const struct media_options *media, struct label *label,
                struct error *error);
