#include "t/sim/shelf.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum file {
	DATABASE,
	LOG,
	FILES,
	DRAFT,
	UNRELATED,
};

enum {
	MOST_DESCRIPTORS = 256,
	PAGE_BYTES = 4096,
};

static const char *const NAMES[FILES] = { "catalog.db", "catalog.db-wal" };

static struct {
	struct rack *rack;
	const char *directory;
	char *paths[FILES];
	char *frozen[FILES];
	enum file descriptors[MOST_DESCRIPTORS];
	bool full;
	/* SQLite syncs the log's header, and the whole log before it touches the database. */
	off_t log_synced;
	off_t log_end;
} shelf;

static enum file file_at(const char *path)
{
	for (enum file file = DATABASE; file < FILES; file++)
		if (g_str_equal(path, shelf.paths[file]))
			return file;
	return g_str_has_prefix(path, shelf.directory) ? DRAFT : UNRELATED;
}

static int diverted_open(const char *path, int flags, int mode)
{
	const int fd = open(path, flags, mode);

	g_assert_cmpint(fd, <, MOST_DESCRIPTORS);
	if (fd >= 0)
		shelf.descriptors[fd] = file_at(path);
	return fd;
}

static int fail_with(int code)
{
	errno = code;
	return -1;
}

static ssize_t diverted_pwrite(int fd, const void *bytes, size_t length, off_t offset)
{
	const enum file file = shelf.descriptors[fd];
	const off_t end = offset + (off_t)length;
	struct stat status;

	if (file == UNRELATED)
		return pwrite(fd, bytes, length, offset);
	/* The catalog makes many small writes, which would otherwise draw most of the cuts. */
	if (shelf.rack->dark || (rng_below(&shelf.rack->rng, 32) == 0 && !rack_tick(shelf.rack)))
		return fail_with(EIO);
	if (shelf.full && fstat(fd, &status) == 0 && end > status.st_size)
		return fail_with(ENOSPC);
	if (file == LOG) {
		shelf.log_synced = offset == 0 ? end : MIN(shelf.log_synced, offset);
		shelf.log_end = end;
	} else if (file == DATABASE) {
		shelf.log_synced = shelf.log_end;
	}
	return pwrite(fd, bytes, length, offset);
}

static int diverted_ftruncate(int fd, off_t length)
{
	if (shelf.descriptors[fd] != UNRELATED && shelf.rack->dark)
		return fail_with(EIO);
	return ftruncate(fd, length);
}

static void divert(const char *name, sqlite3_syscall_ptr function)
{
	sqlite3_vfs *vfs = sqlite3_vfs_find("unix");

	if (vfs->xGetSystemCall(vfs, name))
		g_assert_cmpint(vfs->xSetSystemCall(vfs, name, function), ==, SQLITE_OK);
}

char *shelf_make_scratch(void)
{
	g_autofree char *path =
	        g_build_filename(access("/dev/shm", W_OK) == 0 ? "/dev/shm" : g_get_tmp_dir(),
	                         "osdfs-sim-XXXXXX", NULL);

	return g_mkdtemp(path) ? g_steal_pointer(&path) : NULL;
}

void shelf_attach(const char *directory, struct rack *rack)
{
	memset(&shelf, 0, sizeof(shelf));
	shelf.rack = rack;
	shelf.directory = directory;
	for (enum file file = DATABASE; file < FILES; file++) {
		shelf.paths[file] = g_build_filename(directory, NAMES[file], NULL);
		shelf.frozen[file] = g_strconcat(directory, "-frozen-", NAMES[file], NULL);
	}
	divert("open", (sqlite3_syscall_ptr)diverted_open);
	divert("pwrite", (sqlite3_syscall_ptr)diverted_pwrite);
	divert("pwrite64", (sqlite3_syscall_ptr)diverted_pwrite);
	divert("ftruncate", (sqlite3_syscall_ptr)diverted_ftruncate);
}

void shelf_detach(void)
{
	sqlite3_vfs *vfs = sqlite3_vfs_find("unix");

	(void)vfs->xSetSystemCall(vfs, NULL, NULL);
	for (enum file file = DATABASE; file < FILES; file++) {
		g_free(shelf.paths[file]);
		g_free(shelf.frozen[file]);
	}
}

void shelf_set_full(bool full)
{
	shelf.full = full;
}

void shelf_freeze(void)
{
	for (enum file file = DATABASE; file < FILES; file++)
		g_assert_true(link(shelf.paths[file], shelf.frozen[file]) == 0 || errno == ENOENT);
}

void shelf_thaw(void)
{
	for (enum file file = DATABASE; file < FILES; file++) {
		(void)unlink(shelf.paths[file]);
		(void)rename(shelf.frozen[file], shelf.paths[file]);
	}
}

void shelf_empty(const char *directory)
{
	g_autoptr(GDir) listing = g_dir_open(directory, 0, NULL);

	for (const char *name; listing && (name = g_dir_read_name(listing));) {
		g_autofree char *path = g_build_filename(directory, name, NULL);

		if (unlink(path) < 0 && errno == EISDIR) {
			shelf_empty(path);
			(void)rmdir(path);
		}
	}
}

void backup_clear(struct backup *backup)
{
	for (enum file file = DATABASE; file < FILES; file++)
		g_clear_pointer(&backup->files[file], g_bytes_unref);
}

void shelf_back_up(const char *directory, struct backup *backup)
{
	backup_clear(backup);
	for (enum file file = DATABASE; file < FILES; file++) {
		g_autofree char *path = g_build_filename(directory, NAMES[file], NULL);
		char *bytes;
		gsize length;

		if (g_file_get_contents(path, &bytes, &length, NULL))
			backup->files[file] = g_bytes_new_take(bytes, length);
	}
}

static void restore_file(const char *directory, const struct backup *backup, enum file file)
{
	g_autofree char *path = g_build_filename(directory, NAMES[file], NULL);
	gsize length = 0;
	const char *bytes =
	        backup->files[file] ? g_bytes_get_data(backup->files[file], &length) : NULL;

	(void)unlink(path);
	if (bytes)
		g_assert_true(g_file_set_contents_full(path, bytes, (gssize)length,
		                                       G_FILE_SET_CONTENTS_NONE, 0600, NULL));
}

void shelf_restore(const char *directory, const struct backup *backup)
{
	for (enum file file = DATABASE; file < FILES; file++)
		restore_file(directory, backup, file);
}

static void corrupt(const char *path, struct rng *rng)
{
	static const char *const HOW[] = { "cut", "zeros", "noise", "a bad byte" };
	const int fd = open(path, O_RDWR | O_CLOEXEC);
	const off_t size = fd < 0 ? 0 : lseek(fd, 0, SEEK_END);
	const off_t at = size ? (off_t)rng_below(rng, (uint64_t)size) : 0;
	const uint64_t how = rng_below(rng, G_N_ELEMENTS(HOW));
	uint64_t page[PAGE_BYTES / sizeof(uint64_t)];

	if (shelf.rack->trace)
		printf("      %s: %s at %jd of %jd\n", path, HOW[how], (intmax_t)at,
		       (intmax_t)size);
	for (size_t i = 0; i < G_N_ELEMENTS(page); i++)
		page[i] = how == 1 ? 0 : rng_next(rng);
	if (size && how == 0)
		g_assert_cmpint(ftruncate(fd, at), ==, 0);
	else if (size && how == 3)
		g_assert_cmpint(pwrite(fd, page, 1, at), ==, 1);
	else if (size)
		g_assert_cmpint(pwrite(fd, page, PAGE_BYTES, at - at % PAGE_BYTES), ==, PAGE_BYTES);
	if (fd >= 0)
		(void)close(fd);
}

static void cut_log(struct rng *rng)
{
	struct stat status;

	if (stat(shelf.paths[LOG], &status) < 0 || shelf.log_end > status.st_size)
		return;

	const uint64_t unsynced = (uint64_t)(shelf.log_end - shelf.log_synced);
	const uint64_t lost = rng_below(rng, (unsynced >> rng_below(rng, 6)) + 1);

	g_assert_cmpint(truncate(shelf.paths[LOG], shelf.log_end - (off_t)lost), ==, 0);
}

void shelf_meet_fate(enum catalog_fate fate, const struct backup *backup, struct rng *rng)
{
	struct stat status;

	if (fate == CATALOG_LOG_CUT)
		cut_log(rng);
	else if (fate == CATALOG_RESTORED && (backup->files[LOG] || rng_below(rng, 2)))
		shelf_restore(shelf.directory, backup);
	else if (fate == CATALOG_RESTORED) /* by someone who does not know about the log */
		restore_file(shelf.directory, backup, DATABASE);
	else if (fate == CATALOG_CORRUPTED)
		corrupt(shelf.paths[rng_below(rng, 4) ? DATABASE : LOG], rng);
	else if (fate == CATALOG_DELETED)
		shelf_empty(shelf.directory);
	shelf.log_synced = shelf.log_end =
	        stat(shelf.paths[LOG], &status) == 0 ? status.st_size : 0;
}
