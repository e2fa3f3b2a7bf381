/* The elastic medium that keeps each area as an object in a RADOS namespace.
 *
 * Ceph reserves nothing, so a claim only finds out whether it is full. Writes to segments that were
 * claimed, and the claims of the spares, then go through even if it fills up: medium_spares
 * segments at most. A writer holds a lock (see backend/media/ceph_lock.c); a reader respects that,
 * and takes none. */
#pragma once

#include "backend/media/remote.h"

remote_open_fn rados_medium_open;
