/* The catalog's files, connections and transactions.
 *
 * Here "the log" is SQLite's write-ahead log, and a "checkpoint" copies it into the database file.
 *
 * The *stamp* is a counter that rises just before each checkpoint. Suppose that someone restores an
 * old catalog.db, and leaves the newer catalog.db-wal beside it. SQLite would lay the log's pages
 * over the old file, and serve a mixture in which every checksum passes. So the stamp is kept in a
 * database page of its own, which comes from the file, and repeated in the mark, which every
 * transaction writes to the log. If the two differ, the catalog is rebuilt. */
#include "catalog/connection.h"

#include "catalog/vfs.h"
#include "util/error.h"
#include "util/hostio.h"
#include "util/memory.h"
#include "util/units.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define SCHEMA_VERSION 1
#define SPARE_BYTES (4 * MIB)
#define DRAFT_PREFIX "catalog.draft-"

enum {
	APPLICATION_ID_OFFSET = 68, /* in the header of the database file */
	MIN_SYNC_PAGES = 32,
	MAX_SYNC_PAGES = 8192,
	BUSY_TIMEOUT_MS = 2000,
};

/* clang-format off */
static const char schema[] =
        "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA locking_mode = EXCLUSIVE;"
        "BEGIN; PRAGMA user_version = " G_STRINGIFY(SCHEMA_VERSION) ";"
        "CREATE TABLE stamp (value INTEGER); INSERT INTO stamp VALUES (0);"
        "CREATE TABLE mark (stamp INTEGER, body BLOB); INSERT INTO mark VALUES (0, x'');"
        "CREATE TABLE graphs (body BLOB); INSERT INTO graphs VALUES (x'');"
        "CREATE TABLE osd (number INTEGER PRIMARY KEY, tail, generation, counted, used, sum);"
        "CREATE TABLE segment (id INTEGER PRIMARY KEY, generation, live, written, sum);"
        "CREATE TABLE page (file INTEGER, number INTEGER, flags INTEGER, body BLOB,"
        " PRIMARY KEY (file, number)) WITHOUT ROWID;"
        "CREATE INDEX lagging ON page (file, number) WHERE flags & 1;"
        "CREATE INDEX flawed ON page (file, number) WHERE flags & 2;"
        "CREATE INDEX extra ON page (file, number) WHERE flags & 4;"
        "CREATE TABLE name (parent INTEGER, name BLOB, cookie INTEGER, file INTEGER,"
        " page INTEGER, type INTEGER, sum INTEGER, PRIMARY KEY (parent, name)) WITHOUT ROWID;"
        "CREATE INDEX listing ON name (parent, cookie);";
/* clang-format on */

static int errno_of(sqlite3 *db, int code)
{
	switch (code & 0xff) {
	case SQLITE_OK:
		return 0;
	case SQLITE_FULL:
		return -ENOSPC;
	case SQLITE_BUSY:
		return -EBUSY;
	default:
		return (code & 0xff) == SQLITE_IOERR && sqlite3_system_errno(db) == EDQUOT
		               ? -ENOSPC
		               : -EUCLEAN;
	}
}

static int execute(struct catalog *catalog, const char *sql)
{
	return errno_of(catalog->db, sqlite3_exec(catalog->db, sql, NULL, NULL, NULL));
}

sqlite3_stmt *catalog_prepare(struct catalog *catalog, const char *sql, const uint64_t *values,
                              size_t count)
{
	size_t slot = 0;

	assert(catalog->db);
	while (catalog->statements[slot].sql && catalog->statements[slot].sql != sql)
		slot++;
	assert(slot < MAX_STATEMENTS - 1);
	catalog->statements[slot].sql = sql;

	sqlite3_stmt **statement = &catalog->statements[slot].prepared;

	if (!*statement && sqlite3_prepare_v3(catalog->db, sql, -1, SQLITE_PREPARE_PERSISTENT,
	                                      statement, NULL) != SQLITE_OK)
		return NULL;
	/* A visitor must not repeat the query that is calling it. */
	assert(!sqlite3_stmt_busy(*statement));
	assert(count <= (size_t)sqlite3_bind_parameter_count(*statement));
	for (size_t i = 0; i < count; i++)
		sqlite3_bind_int64(*statement, (int)i + 1, (sqlite3_int64)values[i]);
	return *statement;
}

int catalog_step(sqlite3_stmt *statement)
{
	if (!statement)
		return -EUCLEAN;

	const int code = sqlite3_step(statement);

	if (code == SQLITE_ROW)
		return 0;
	sqlite3_reset(statement);
	return code == SQLITE_DONE ? -ENOENT : errno_of(sqlite3_db_handle(statement), code);
}

int catalog_run(sqlite3_stmt *statement)
{
	const int result = catalog_step(statement);

	return result == -ENOENT ? 0 : result;
}

uint64_t catalog_free_bytes(const char *directory)
{
	struct statvfs host;

	/* A directory that is gone will be made again. */
	if (statvfs(directory, &host) < 0 || host.f_blocks == 0)
		return UINT64_MAX;
	return (uint64_t)host.f_bavail * host.f_frsize;
}

static void remove_file(const char *directory, const char *name)
{
	AUTO_FREE char *path = g_build_filename(directory, name, NULL);

	(void)unlink(path);
}

/* Sets space aside while there is plenty, and keeps the log short while there is not. */
static void plan_space(struct catalog *catalog)
{
	const uint64_t free_bytes = catalog_free_bytes(catalog->directory);
	AUTO_FREE char *path = g_build_filename(catalog->directory, "catalog.spare", NULL);

	catalog->sync_pages =
	        (int)CLAMP(free_bytes / 8 / VFS_PAGE_BYTES, MIN_SYNC_PAGES, MAX_SYNC_PAGES);
	if (free_bytes < 3 * SPARE_BYTES)
		return;

	AUTO_CLOSE int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	if (file >= 0 && lseek(file, 0, SEEK_END) < (off_t)SPARE_BYTES)
		(void)posix_fallocate(file, 0, SPARE_BYTES);
}

/* SQLite would checkpoint at the last close, without raising the stamp. So a log with commits in it
 * is kept. */
static void keep_log_at_close(sqlite3 *db, bool keep)
{
	sqlite3_db_config(db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, keep, NULL);
}

/* SQLite calls this after each commit. Setting the hook also turns its automatic checkpoints
 * off. */
static int note_log_size(void *context, sqlite3 *db, const char *name, int pages)
{
	(void)name;
	keep_log_at_close(db, true);
	((struct catalog *)context)->log_pages = pages;
	return SQLITE_OK;
}

static int connect_to(struct catalog *catalog, const char *path)
{
	assert(!catalog->db);

	const int code = sqlite3_open_v2(path, &catalog->db,
	                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, vfs_name());

	TRY(errno_of(catalog->db, code));
	sqlite3_busy_timeout(catalog->db, BUSY_TIMEOUT_MS);
	return execute(catalog, "PRAGMA cache_size = -24576; PRAGMA cell_size_check = ON;");
}

/* The database file itself, without the log; or NULL. */
static sqlite3_file *bare_file(const struct catalog *catalog)
{
	sqlite3_file *file = NULL;

	(void)sqlite3_file_control(catalog->db, NULL, SQLITE_FCNTL_FILE_POINTER, &file);
	return file;
}

/* The stamp is also in the file's header, as the application id. A checkpoint writes the header
 * first, so the stamp there is the file's own, whatever the log says. If it is later than the
 * log's, the log is damaged. If it is more than one behind, the file is old. */
static bool file_suits_log(const struct catalog *catalog)
{
	sqlite3_file *file = bare_file(catalog);
	uint32_t stamp;

	return file &&
	       file->pMethods->xRead(file, &stamp, sizeof(stamp), APPLICATION_ID_OFFSET) ==
	               SQLITE_OK &&
	       (uint32_t)catalog->stamp - GUINT32_FROM_BE(stamp) <= 1;
}

static int put_stamp(struct catalog *catalog, uint64_t stamp)
{
	AUTO_FREE char *in_header = g_strdup_printf("PRAGMA application_id = %d", (int32_t)stamp);

	TRY(execute(catalog, in_header));
	TRY(catalog_run(PREPARE(catalog, "UPDATE stamp SET value = ?", stamp)));
	return catalog_run(PREPARE(catalog, "UPDATE mark SET stamp = ?", stamp));
}

static int check_identity(struct catalog *catalog)
{
	sqlite3_stmt *row =
	        catalog_prepare(catalog,
	                        "SELECT value, value = stamp AND user_version = " G_STRINGIFY(
	                                SCHEMA_VERSION) " FROM stamp, mark, pragma_user_version",
	                        NULL, 0);
	const int result = catalog_step(row);

	if (result < 0)
		return result == -ENOENT ? -EUCLEAN : result;
	catalog->stamp = sqlite3_column_int64(row, 0);

	const bool good = sqlite3_column_int(row, 1);

	sqlite3_reset(row);
	return good && file_suits_log(catalog) ? 0 : -EUCLEAN;
}

static int open_existing(struct catalog *catalog)
{
	AUTO_FREE char *path = g_build_filename(catalog->directory, "catalog.db", NULL);
	AUTO_FREE char *log = g_strconcat(path, "-wal", NULL);

	if (access(path, F_OK) < 0)
		return -ENOENT;

	const bool has_log = access(log, F_OK) == 0;

	TRY(connect_to(catalog, path));
	keep_log_at_close(catalog->db, has_log);
	TRY(execute(catalog, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
	                     "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 67108864;"));
	sqlite3_wal_hook(catalog->db, note_log_size, catalog);
	plan_space(catalog);
	return check_identity(catalog);
}

/* Removes the drafts that killed rebuilds have left. One that is still open loses nothing: it needs
 * its name only to be published, and nobody makes another draft before publishing one. */
static void remove_drafts(const char *directory)
{
	g_autoptr(GDir) listing = g_dir_open(directory, 0, NULL);

	for (const char *name; listing && (name = g_dir_read_name(listing));)
		if (g_str_has_prefix(name, DRAFT_PREFIX))
			remove_file(directory, name);
}

static int open_draft(struct catalog *catalog)
{
	(void)mkdir(catalog->directory, 0700);
	remove_drafts(catalog->directory);
	catalog->draft_path = g_build_filename(catalog->directory, DRAFT_PREFIX "XXXXXX", NULL);

	const int file = mkostemp(catalog->draft_path, O_CLOEXEC);

	if (file < 0)
		return -errno;
	close(file);
	TRY(connect_to(catalog, catalog->draft_path));
	sqlite3_file_control(catalog->db, NULL, SQLITE_FCNTL_RESERVE_BYTES,
	                     &(int){ VFS_SUM_BYTES });
	TRY(execute(catalog, "PRAGMA page_size = " G_STRINGIFY(
	                             VFS_PAGE_BYTES) "; PRAGMA secure_delete = OFF;"));
	TRY(execute(catalog, schema));
	/* The first stamp is random, so that another catalog's file cannot pass for this one's. */
	return put_stamp(catalog, (uint64_t)g_random_int_range(1 << 24, 1 << 30));
}

static int start(const char *directory, int (*open_file)(struct catalog *),
                 struct catalog **catalog)
{
	struct catalog *made = MEM_NEW(struct catalog, 1);

	made->directory = g_strdup(directory);

	const int result = open_file(made);

	if (result < 0)
		catalog_close(made);
	*catalog = result < 0 ? NULL : made;
	return result;
}

int catalog_open(const char *directory, struct catalog **catalog)
{
	return start(directory, open_existing, catalog);
}

int catalog_draft(const char *directory, struct catalog **catalog)
{
	return start(directory, open_draft, catalog);
}

static void disconnect(struct catalog *catalog)
{
	for (size_t i = 0; i < MAX_STATEMENTS; i++)
		sqlite3_finalize(g_steal_pointer(&catalog->statements[i].prepared));
	sqlite3_close(g_steal_pointer(&catalog->db));
}

void catalog_close(struct catalog *catalog)
{
	if (!catalog)
		return;
	disconnect(catalog);
	if (catalog->draft_path)
		(void)unlink(catalog->draft_path);
	writer_free(&catalog->body);
	g_free(catalog->draft_path);
	g_free(catalog->directory);
	free(catalog);
}

static int sync_path(const char *path)
{
	AUTO_CLOSE int file = open(path, O_RDONLY | O_CLOEXEC);

	return file < 0 || fsync(file) < 0 ? -errno : 0;
}

static int install(struct catalog *draft)
{
	AUTO_FREE char *path = g_build_filename(draft->directory, "catalog.db", NULL);

	assert(draft->draft_path);
	TRY(catalog_commit(draft));
	TRY(execute(draft, "PRAGMA journal_mode = WAL;"));
	disconnect(draft);
	TRY(sync_path(draft->draft_path));
	/* The old log must be durably gone before the rename. Otherwise a crash could leave it
	 * beside the new file, and SQLite would apply it there. */
	(void)unlink(path);
	remove_file(draft->directory, "catalog.db-wal");
	remove_file(draft->directory, "catalog.db-shm");
	TRY(sync_path(draft->directory));
	if (rename(draft->draft_path, path) < 0)
		return -errno;
	return sync_path(draft->directory);
}

int catalog_publish(struct catalog *draft)
{
	const int result = install(draft);

	catalog_close(draft);
	return result;
}

bool catalog_is_gone(struct catalog *catalog)
{
	int moved = 0;

	return sqlite3_file_control(catalog->db, NULL, SQLITE_FCNTL_HAS_MOVED, &moved) ==
	               SQLITE_OK &&
	       moved;
}

int catalog_begin(struct catalog *catalog)
{
	return catalog_run(catalog_prepare(catalog, "BEGIN", NULL, 0));
}

int catalog_commit(struct catalog *catalog)
{
	return catalog_run(catalog_prepare(catalog, "COMMIT", NULL, 0));
}

bool catalog_in_transaction(const struct catalog *catalog)
{
	assert(catalog->db);
	return !sqlite3_get_autocommit(catalog->db);
}

void catalog_rollback(struct catalog *catalog)
{
	if (catalog_in_transaction(catalog))
		(void)catalog_run(catalog_prepare(catalog, "ROLLBACK", NULL, 0));
}

static int raise_stamp(struct catalog *catalog)
{
	TRY(catalog_begin(catalog));
	TRY(put_stamp(catalog, (uint64_t)catalog->stamp + 1));
	TRY(catalog_commit(catalog));
	catalog->stamp++;
	return 0;
}

static int checkpoint(struct catalog *catalog, int mode)
{
	return errno_of(catalog->db,
	                sqlite3_wal_checkpoint_v2(catalog->db, NULL, mode, NULL, NULL));
}

static int stamp_and_checkpoint(struct catalog *catalog, int mode)
{
	const int result = raise_stamp(catalog);

	catalog_rollback(catalog);
	TRY(result);
	TRY(checkpoint(catalog, mode));
	catalog->log_pages = 0;
	keep_log_at_close(catalog->db, false);
	return 0;
}

int catalog_sync(struct catalog *catalog)
{
	TRY(stamp_and_checkpoint(catalog, SQLITE_CHECKPOINT_FULL));
	plan_space(catalog);
	return 0;
}

/* Whether a checkpoint can be made without growing the database file. */
static bool log_fits_file(struct catalog *catalog)
{
	sqlite3_stmt *row =
	        catalog_prepare(catalog, "SELECT page_count FROM pragma_page_count", NULL, 0);
	const int64_t pages = catalog_step(row) == 0 ? sqlite3_column_int64(row, 0) : 0;
	sqlite3_file *file = bare_file(catalog);
	sqlite3_int64 bytes;

	sqlite3_reset(row);
	return pages && file && file->pMethods->xFileSize(file, &bytes) == SQLITE_OK &&
	       pages * VFS_PAGE_BYTES <= bytes;
}

/* If there is no room even to log a new stamp, the log is checkpointed without one. Until the stamp
 * that follows, damage to the log would go unseen, so this is begun only if it cannot run out of
 * space halfway. */
void catalog_make_room(struct catalog *catalog)
{
	remove_file(catalog->directory, "catalog.spare");
	if (stamp_and_checkpoint(catalog, SQLITE_CHECKPOINT_RESTART) == -ENOSPC &&
	    log_fits_file(catalog) && checkpoint(catalog, SQLITE_CHECKPOINT_RESTART) == 0)
		(void)stamp_and_checkpoint(catalog, SQLITE_CHECKPOINT_RESTART);
	catalog->sync_pages = MIN_SYNC_PAGES;
}

bool catalog_wants_sync(const struct catalog *catalog)
{
	return catalog->log_pages >= catalog->sync_pages;
}
