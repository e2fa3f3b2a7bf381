/* An SQLite VFS that adds a checksum at the end of each page of the database, and keeps one in
 * memory for each page of its write-ahead log.
 *
 * The rows' own checksums are not enough. Damage to a B-tree page can hide a row, and a lookup
 * would then say that a file does not exist (invariant 1). With this VFS, a bad page reads as
 * SQLITE_CORRUPT. */
#pragma once

#define VFS_PAGE_BYTES 4096
/* A new database must reserve this much of each page. */
#define VFS_SUM_BYTES 8

/* The name to open a database with. Like "unix-excl", which it is built on, it locks the file once
 * for the whole process, and needs no shared memory. */
const char *vfs_name(void);
