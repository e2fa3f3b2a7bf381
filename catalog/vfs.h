/* SQLite's files, with a checksum at the end of each page of the database, and one in memory
 * for each page of its log.
 *
 * A row's own checksum cannot speak for a row that damage has hidden, and a name that is wrongly
 * absent would be served (invariant 1). A bad page reads as SQLITE_CORRUPT. */
#pragma once

#define VFS_PAGE_BYTES 4096
/* A new database must reserve this much of each page. */
#define VFS_SUM_BYTES 8

/* The name to open a database with. Like "unix-excl", which it is built on, it locks the file once
 * for the whole process, and needs no shared memory. */
const char *vfs_name(void);
