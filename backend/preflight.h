/* Preflight: checks that paths are fit to become OSDs, before mkfs, add or replace writes to any of
 * them. These are the only commands that write to a medium without the pool's label (invariant 9),
 * so this is what stands between a mistyped path and someone's data.
 *
 * Only preflight_erase_signatures writes anything. Errors name the path, the cause and the next
 * step. */
#pragma once

#include "backend/media/media.h"

#define PREFLIGHT_MIN_BYTES (UINT64_C(64) << 20)

struct preflight_options {
	bool force;                 /* foreign signatures may be erased */
	struct media_options media; /* `takeover` is ignored */
	/* Optional: the pool's present members, which no new OSD may contain or lie within. A
	 * member's path is fit once what is there has no label, as after a change of disk. */
	const char *const *members;
	size_t member_count;
	/* Optional, and need not exist yet: the state directory, which no OSD may be or contain. */
	const char *state_directory;
};

struct preflight_report {
	bool elastic;         /* a directory or a RADOS namespace, which a size may cap */
	uint64_t total_bytes; /* of the device, or of the host of an elastic medium */
	char signature[64];   /* what `force` is about to destroy, such as "ext4"; or empty */
};

/* Fills one report for each path, or refuses the first that is unfit:
 *   ENOENT     nothing is there
 *   ENOTEMPTY  a directory holds anything but an empty lost+found
 *   EBUSY      it is mounted or in use
 *   EEXIST     it has the label of a pool, or without `force` a filesystem or partition table
 *   EINVAL     it is given twice, by any name, or lies within another OSD
 *   ENOSPC     it is smaller than PREFLIGHT_MIN_BYTES
 * or with any error of media_open. */
int preflight_check(const char *const *paths, size_t count, const struct preflight_options *options,
                    struct preflight_report *reports, struct error *error);

/* Durably erases what libblkid recognises. Call it for each report with a signature, once all the
 * OSDs have passed, and before they are labelled. */
int preflight_erase_signatures(const char *path, const struct media_options *options,
                               struct error *error);

/* The physical disk under a path, through partitions, loop devices and stacked devices that have
 * one disk beneath them: "sda". OSDs with the same answer fail together. NULL if it is remote or
 * unknown. Released with g_free. */
char *preflight_physical_disk(const char *path);
