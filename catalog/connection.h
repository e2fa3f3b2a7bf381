/* What the catalog's files (connection.c) and its rows (rows.c) share. */
#pragma once

#include "catalog/catalog.h"

#include <sqlite3.h>

enum {
	MAX_STATEMENTS = 40
};

struct catalog {
	sqlite3 *db;
	char *directory;
	char *draft_path; /* NULL unless it is a draft */
	struct {
		const char *sql;
		sqlite3_stmt *prepared;
	} statements[MAX_STATEMENTS];
	struct writer body; /* of the last page that was read */
	int64_t stamp;      /* see connection.c */
	int log_pages;      /* in the write-ahead log */
	int sync_pages;     /* a sync is due at this many */
};

/* A statement with its first parameters bound, or NULL. `sql` must be a literal, since prepared
 * statements are cached by its address. */
sqlite3_stmt *catalog_prepare(struct catalog *catalog, const char *sql, const uint64_t *values,
                              size_t count);
#define PREPARE(catalog, sql, ...)                                                                 \
	catalog_prepare(catalog, sql, (const uint64_t[]){ __VA_ARGS__ },                           \
	                sizeof((const uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t))

/* Returns 0 at a row; else it resets the statement, and returns ENOENT at the end. */
int catalog_step(sqlite3_stmt *statement);
/* Runs a statement that gives no rows. */
int catalog_run(sqlite3_stmt *statement);
