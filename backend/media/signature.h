/* Finds and erases the signatures that libblkid knows: filesystems, partition tables, RAID and LVM
 * members, swap. `medium` is the flat medium open at `path`. Calls return 0 or a negative errno. */
#pragma once

#include "backend/media/medium.h"

/* Gives the first one's name, or an empty string. */
int signature_find(struct medium *medium, const char *path, char *name, size_t size);
/* Erases them all, durably. */
int signature_erase(struct medium *medium, const char *path);
