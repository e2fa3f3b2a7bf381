/* Changing the pages of one file, inside an epoch. An edit loads pages from the catalog, and when
 * it finishes one it gives it a new version if need be, writes it to its holders, brings the
 * accounts and the index of names up to date, and passes all that on to its parent.
 *
 * A page's holders include those of everything beneath it, and a directory's those of everything in
 * it (invariant 7). */
#pragma once

#include "pool/core/core.h"
#include "pool/format/page.h"

struct edit {
	struct pool *pool;
	struct page *head;
	GHashTable *pages; /* the others that are loaded, by number */
};

void edit_free(struct edit *edit);
#define AUTO_EDIT __attribute__((cleanup(edit_free)))

/* Decodes a row, leaving out what it says of OSDs that are no longer tracked. */
int page_from_row(const struct pool *pool, struct page_key key, struct reader row,
                  struct page **loaded);
int page_load(const struct pool *pool, struct catalog *catalog, struct page_key key,
              struct page **page);

typedef void page_cost_visitor(void *context, struct place place, uint32_t bytes);
/* Visits every record that the page keeps alive. */
void page_costs(const struct page *page, page_cost_visitor *visit, void *context);

/* ENOENT if the catalog has no head for the file, not even a tombstone. */
int edit_open(struct pool *pool, uint64_t file, struct edit *edit);
void edit_create(struct pool *pool, uint64_t file, struct edit *edit);
/* Finishes every page, the head last. */
int edit_close(struct edit *edit);

enum edit_want {
	EDIT_EXISTING, /* ENOENT for a hole or a lost page */
	EDIT_ANY,
};

int edit_page(struct edit *edit, uint64_t number, enum edit_want want, struct page **page);
/* Takes over a page that the caller loaded or made. */
void edit_adopt(struct edit *edit, struct page *page);
/* Finishes a leaf early, and frees it unless it is the head. It must not change again. */
int edit_release(struct edit *edit, struct page *page);

/* Comes before any change to where a page or its blocks are. */
void edit_touch(struct edit *edit, struct page *page);
/* Comes before any change to what a page says. */
void edit_change(struct edit *edit, struct page *page);
/* On a touched page. */
int edit_set_payload(struct edit *edit, struct page *page, const uint8_t *bytes, size_t length);
/* Removes a page and all below it from the catalog, but not from its parent. */
int edit_drop(struct edit *edit, uint64_t number);
/* Forgets the cached copies of the leaf's blocks. */
void edit_drop_cached(struct edit *edit, struct page *page);
/* Empties a touched head, and makes it a tombstone. */
int edit_tombstone(struct edit *edit);

/* Gives directories the holders that their entries gained in this epoch. */
int edit_spread(struct pool *pool);
