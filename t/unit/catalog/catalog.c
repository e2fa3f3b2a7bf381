/* The catalog's files, in states that a crash and a bad disk can leave together. */
#include "catalog/catalog.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <glib.h>
#include <stdio.h>

static void commit_page(struct catalog *catalog, uint64_t file)
{
	AUTO_WRITER struct writer body = { 0 };

	put_u64(&body, file);
	cr_assert_eq(catalog_begin(catalog), 0);
	cr_assert_eq(catalog_put_mark(catalog, &body), 0);
	cr_assert_eq(catalog_put_page(catalog, (struct page_key){ file, 0 }, 0, &body), 0);
	cr_assert_eq(catalog_commit(catalog), 0);
}

/* Invariant 1: the two would make a catalog with pages from different epochs. */
Test(catalog, a_log_that_is_cut_short_behind_what_making_room_has_copied_is_refused)
{
	g_autofree char *directory = g_dir_make_tmp("osdfs-catalog-XXXXXX", NULL);
	g_autofree char *log = g_build_filename(directory, "catalog.db-wal", NULL);
	g_autofree char *early_log = NULL;
	struct catalog *catalog;
	gsize length;

	cr_assert(catalog_draft(directory, &catalog) == 0 && catalog_publish(catalog) == 0);
	cr_assert_eq(catalog_open(directory, &catalog), 0);
	commit_page(catalog, 1);
	cr_assert(g_file_get_contents(log, &early_log, &length, NULL));
	commit_page(catalog, 2);
	catalog_make_room(catalog);
	catalog_close(catalog);
	cr_assert(g_file_set_contents(log, early_log, (gssize)length, NULL));
	cr_expect_eq(catalog_open(directory, &catalog), -EUCLEAN);
	catalog_close(catalog);
	g_spawn_sync(NULL, (char *[]){ "rm", "-r", directory, NULL }, NULL, G_SPAWN_SEARCH_PATH,
	             NULL, NULL, NULL, NULL, NULL, NULL);
}
