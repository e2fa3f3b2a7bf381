/* Where a local path really lies, as the kernel tells it through sysfs. Nothing here writes. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* A directory, or a range of bytes in a file or on a whole disk. A partition is a range of its
 * disk, and a loop device is a range of its backing file. */
struct place {
	mode_t type;  /* S_IFDIR, S_IFREG, S_IFBLK or whatever else is there */
	dev_t device; /* the filesystem, or the disk itself */
	ino_t inode;  /* 0 for a disk */
	uint64_t start;
	uint64_t end;
};

/* Returns 0 or a negative errno. */
int place_of(const char *path, struct place *place);
struct place place_of_status(const struct stat *status);
bool place_overlaps(const struct place *a, const struct place *b);

/* The places of `path`, which need not exist, and of each directory above it. */
GArray *place_ancestors(const char *path);
bool place_among(const struct place *place, const GArray *places);

/* The strings below are released with g_free, and are NULL if there is no answer. */

/* The file behind a loop device, or behind a partition of one. */
char *place_backing_file(dev_t device);
/* A loop device that is attached to any part of this place: "/dev/loop3". */
char *place_loop_device(const struct place *file);
/* The name of the one physical disk beneath a path: "sda". */
char *place_disk(const char *path);
