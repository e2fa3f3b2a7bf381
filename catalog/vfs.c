#include "catalog/vfs.h"

#include "util/bytes.h"
#include "util/hash.h"

#include <pthread.h>
#include <sqlite3.h>
#include <string.h>

#define NAME "osdfs"
#define BASE_NAME "unix-excl"

enum {
	SUMMED_BYTES = VFS_PAGE_BYTES - VFS_SUM_BYTES
};

/* Lies after the base's own struct for the file, and stands in for its methods. */
struct overlay {
	sqlite3_io_methods methods;
	const sqlite3_io_methods *base;
};

static const sqlite3_io_methods *base_of(const sqlite3_file *file)
{
	return ((const struct overlay *)(const void *)file->pMethods)->base;
}

static int read_page(sqlite3_file *file, void *bytes, int length, sqlite3_int64 offset)
{
	const int code = base_of(file)->xRead(file, bytes, length, offset);
	const uint8_t *page = bytes;

	if (length != VFS_PAGE_BYTES || (code != SQLITE_OK && code != SQLITE_IOERR_SHORT_READ) ||
	    load_u64(page + SUMMED_BYTES) == hash_bytes(page, SUMMED_BYTES, (uint64_t)offset))
		return code;
	/* SQLite may read a free page that it never wrote, and takes no blank one for a tree's. */
	return page[0] == 0 && memcmp(page, page + 1, VFS_PAGE_BYTES - 1) == 0 ? code
	                                                                       : SQLITE_CORRUPT;
}

static int write_page(sqlite3_file *file, const void *bytes, int length, sqlite3_int64 offset)
{
	uint8_t page[VFS_PAGE_BYTES];

	if (length != VFS_PAGE_BYTES)
		return base_of(file)->xWrite(file, bytes, length, offset);
	memcpy(page, bytes, SUMMED_BYTES);
	store_u64(page + SUMMED_BYTES, hash_bytes(page, SUMMED_BYTES, (uint64_t)offset));
	return base_of(file)->xWrite(file, page, length, offset);
}

static int open_file(sqlite3_vfs *vfs, const char *path, sqlite3_file *file, int flags,
                     int *granted)
{
	sqlite3_vfs *base = vfs->pAppData;
	const int code = base->xOpen(base, path, file, flags, granted);
	struct overlay *overlay = (void *)((char *)file + base->szOsFile);

	if (code != SQLITE_OK || !(flags & SQLITE_OPEN_MAIN_DB))
		return code;
	*overlay = (struct overlay){ *file->pMethods, file->pMethods };
	/* From version 3 on, pages may be mapped and never read. */
	overlay->methods.iVersion = 2;
	overlay->methods.xRead = read_page;
	overlay->methods.xWrite = write_page;
	file->pMethods = &overlay->methods;
	return SQLITE_OK;
}

static void register_vfs(void)
{
	static sqlite3_vfs vfs;
	sqlite3_vfs *base = sqlite3_vfs_find(BASE_NAME);

	vfs = *base;
	vfs.zName = NAME;
	vfs.pAppData = base;
	vfs.szOsFile += (int)sizeof(struct overlay);
	vfs.xOpen = open_file;
	(void)sqlite3_vfs_register(&vfs, false);
}

const char *vfs_name(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, register_vfs);
	return NAME;
}
