/* The *footprint* of a local path: the storage that it really occupies, as the kernel tells through
 * sysfs. Two different names, such as a disk and one of its partitions, or an image and its loop
 * device, have footprints that overlap. Nothing here writes. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* A directory, or a range of bytes in a file or on a whole disk. A partition is a range of its
 * disk, and a loop device is a range of its backing file. */
struct footprint {
	mode_t type;  /* S_IFDIR, S_IFREG, S_IFBLK or whatever else is there */
	dev_t device; /* the filesystem, or the disk itself */
	ino_t inode;  /* 0 for a disk */
	uint64_t start;
	uint64_t end;
};

/* Returns 0 or a negative errno. */
int footprint_of(const char *path, struct footprint *footprint);
struct footprint footprint_of_status(const struct stat *status);
bool footprint_overlaps(const struct footprint *a, const struct footprint *b);

/* The footprints of `path`, which need not exist, and of each directory above it. */
GArray *footprint_ancestors(const char *path);
bool footprint_among(const struct footprint *footprint, const GArray *footprints);

/* The strings below are released with g_free, and are NULL if there is no answer. */

/* The file behind a loop device, or behind a partition of one. */
char *footprint_backing_file(dev_t device);
/* A loop device that is attached to any part of this footprint: "/dev/loop3". */
char *footprint_loop_device(const struct footprint *file);
/* The name of the one physical disk beneath a path: "sda". */
char *footprint_disk(const char *path);
