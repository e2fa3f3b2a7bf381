#include "catalog/vfs.h"

#include "util/bytes.h"
#include "util/hash.h"
#include "util/mutex.h"

#include <glib.h>
#include <pthread.h>
#include <sqlite3.h>
#include <string.h>

#define NAME "osdfs"
#define BASE_NAME "unix-excl"

enum {
	SUMMED_BYTES = VFS_PAGE_BYTES - VFS_SUM_BYTES
};

/* SQLite checks a log's frames only when it opens it. The sums of those written since are kept in
 * memory, for all connections to that log. */
struct log {
	char *path;
	uint32_t users;
	GArray *sums; /* of uint64_t, by offset in pages; 0 where nothing was written */
};

static struct mutex logs_lock;
static GHashTable *logs; /* by path */

/* Our part of an open file. It lies after the base VFS's own struct, and replaces some of its
 * methods. */
struct overlay {
	sqlite3_io_methods methods;
	const sqlite3_io_methods *base;
	struct log *log; /* NULL for a database */
};

static const struct overlay *overlay_of(const sqlite3_file *file)
{
	return (const void *)file->pMethods;
}

static int read_page(sqlite3_file *file, void *bytes, int length, sqlite3_int64 offset)
{
	const int code = overlay_of(file)->base->xRead(file, bytes, length, offset);
	const uint8_t *page = bytes;

	if (length != VFS_PAGE_BYTES || (code != SQLITE_OK && code != SQLITE_IOERR_SHORT_READ) ||
	    load_u64(page + SUMMED_BYTES) == hash_bytes(page, SUMMED_BYTES, (uint64_t)offset))
		return code;
	/* A page of zeros passes. SQLite may read a free page that it never wrote, and itself
	 * rejects a blank page where it expects part of a tree. */
	return page[0] == 0 && memcmp(page, page + 1, VFS_PAGE_BYTES - 1) == 0 ? code
	                                                                       : SQLITE_CORRUPT;
}

static int write_page(sqlite3_file *file, const void *bytes, int length, sqlite3_int64 offset)
{
	uint8_t page[VFS_PAGE_BYTES];

	if (length != VFS_PAGE_BYTES)
		return overlay_of(file)->base->xWrite(file, bytes, length, offset);
	memcpy(page, bytes, SUMMED_BYTES);
	store_u64(page + SUMMED_BYTES, hash_bytes(page, SUMMED_BYTES, (uint64_t)offset));
	return overlay_of(file)->base->xWrite(file, page, length, offset);
}

static int read_frame(sqlite3_file *file, void *bytes, int length, sqlite3_int64 offset)
{
	const int code = overlay_of(file)->base->xRead(file, bytes, length, offset);
	const sqlite3_int64 slot = offset / VFS_PAGE_BYTES;

	if (length != VFS_PAGE_BYTES || code != SQLITE_OK)
		return code;
	mutex_lock(&logs_lock);
	const GArray *sums = overlay_of(file)->log->sums;
	const uint64_t sum = slot < sums->len ? g_array_index(sums, uint64_t, slot) : 0;

	mutex_unlock(&logs_lock);
	return !sum || sum == hash_bytes(bytes, VFS_PAGE_BYTES, 0) ? SQLITE_OK : SQLITE_CORRUPT;
}

static int write_frame(sqlite3_file *file, const void *bytes, int length, sqlite3_int64 offset)
{
	if (length == VFS_PAGE_BYTES) {
		const uint64_t sum = hash_bytes(bytes, VFS_PAGE_BYTES, 0);
		const guint slot = (guint)(offset / VFS_PAGE_BYTES);
		GArray *sums = overlay_of(file)->log->sums;

		mutex_lock(&logs_lock);
		if (slot >= sums->len)
			g_array_set_size(sums, slot + 1);
		g_array_index(sums, uint64_t, slot) = sum;
		mutex_unlock(&logs_lock);
	}
	return overlay_of(file)->base->xWrite(file, bytes, length, offset);
}

static struct log *hold_log(const char *path)
{
	MUTEX_HOLD(&logs_lock);
	struct log *known = g_hash_table_lookup(logs, path);
	struct log *log = known ? known : g_new0(struct log, 1);

	if (log->users++ == 0) {
		log->path = g_strdup(path);
		log->sums = g_array_new(false, true, sizeof(uint64_t));
		g_hash_table_insert(logs, log->path, log);
	}
	return log;
}

static int close_log(sqlite3_file *file)
{
	struct log *log = overlay_of(file)->log;

	mutex_lock(&logs_lock);
	assert(log->users > 0);
	if (--log->users == 0) {
		g_hash_table_remove(logs, log->path);
		g_array_unref(log->sums);
		g_free(log->path);
		g_free(log);
	}
	mutex_unlock(&logs_lock);
	return overlay_of(file)->base->xClose(file);
}

static int open_file(sqlite3_vfs *vfs, const char *path, sqlite3_file *file, int flags,
                     int *granted)
{
	sqlite3_vfs *base = vfs->pAppData;
	const int code = base->xOpen(base, path, file, flags, granted);
	struct overlay *overlay = (void *)((char *)file + base->szOsFile);

	if (code != SQLITE_OK || !(flags & (SQLITE_OPEN_MAIN_DB | SQLITE_OPEN_WAL)))
		return code;
	*overlay = (struct overlay){ *file->pMethods, file->pMethods, NULL };
	/* From version 3 on, SQLite may map pages into memory, which would bypass the checksums. */
	overlay->methods.iVersion = 2;
	overlay->methods.xRead = read_page;
	overlay->methods.xWrite = write_page;
	if (flags & SQLITE_OPEN_WAL) {
		overlay->log = hold_log(path);
		overlay->methods.xRead = read_frame;
		overlay->methods.xWrite = write_frame;
		overlay->methods.xClose = close_log;
	}
	file->pMethods = &overlay->methods;
	return SQLITE_OK;
}

static void register_vfs(void)
{
	static sqlite3_vfs vfs;
	sqlite3_vfs *base = sqlite3_vfs_find(BASE_NAME);

	logs = g_hash_table_new(g_str_hash, g_str_equal);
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
