/* The flat medium on a block device or in an image file.
 *
 * A writer claims a device with O_EXCL, so it cannot be mounted meanwhile. A loop device also locks
 * and watches its backing file, because the kernel reports nothing when that is cut short. */
#pragma once

#include "backend/media/medium.h"

/* ENOSPC if it is too small to hold the label areas. `*medium` is to be closed either way. */
int device_open(const char *path, enum medium_access access, struct medium **medium);
