/* Replaying what a log scan has found into the catalog, a file at a time, through the same edits as
 * a commit.
 *
 * The newest head that can be read wins. Every other page and block counts only if a page that
 * counts names its very version. So an old copy on an OSD that was away can never stand in for a
 * newer one that is lost (invariants 4 and 5): the reader gets EIO instead. */
#pragma once

#include "pool/recovery/log_scan.h"

/* Inside a transaction. Gives the number of files that it met and that exist. */
int replay(struct pool *pool, struct log_scan *scan, uint64_t *files);
