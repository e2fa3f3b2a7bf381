/* The flat medium on an NBD export.
 *
 * A connection that is lost with nothing unflushed is made again. Otherwise the medium fails, and
 * it is for the pool to open it anew and catch it up.
 *
 * NBD has no locks. But every writer starts its term by rewriting the label, so this medium reads
 * the label back around its writes, and fails with EBUSY once that is not its own (invariant 10).
 */
#pragma once

#include "backend/media/remote.h"

remote_open_fn nbd_medium_open;
