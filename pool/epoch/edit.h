/* Changing the pages of one file, inside an epoch. An edit loads pages from the catalog, and when
 * it finishes one it gives it a new version if need be, writes it to its holders, brings the
 * accounts and the index of names up to date, and passes all that on to its parent.
 *
 * A page's holders include those of everything beneath it, and a directory's those of everything in
 * it (invariant 7). */
#pragma once

#include "pool/epoch/transaction.h"
#include "pool/redundancy/allocator.h"

struct edit {
	struct transaction *txn;
	struct pool *pool; /* the transaction's */
	struct page *head;
	GHashTable *pages; /* the others that are loaded, by number */
};

void edit_free(struct edit *edit);
#define AUTO_EDIT __attribute__((cleanup(edit_free)))

/* ENOENT if the catalog has no head for the file, not even a tombstone. */
int edit_open(struct transaction *txn, uint64_t file, struct edit *edit);
/* Likewise, but makes an empty head, which is not `stored`, if there is none. `known_new` saves
 * looking. */
int edit_open_or_create(struct transaction *txn, uint64_t file, bool known_new, struct edit *edit);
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

/* Comes before any change to where a page or its blocks are. Its row is then saved again. */
void edit_touch(struct edit *edit, struct page *page);
/* Comes before any change to what a page says. It then gets a new version, and new records. */
void edit_change(struct edit *edit, struct page *page);
/* On a touched page. */
int edit_set_payload(struct edit *edit, struct page *page, const uint8_t *bytes, size_t length);
/* Removes a page and all below it from the catalog, but not from its parent. */
int edit_drop(struct edit *edit, uint64_t number);
/* Forgets the cached copies of the leaf's blocks. */
void edit_drop_cached(struct edit *edit, struct page *page);
/* Empties a touched head, and makes it a tombstone. */
int edit_tombstone(struct edit *edit);

/* The OSDs that should have the leaf's object: see allocate_object. */
struct choice edit_allocate(const struct edit *edit, const struct page *page,
                            enum allocation_goal goal, uint64_t new_bytes);
/* Appends blocks that the leaf has to an OSD's log, as its copy of them. New data, repairs and the
 * cleaner all write this way. Returns the bytes that found room. */
uint32_t edit_append_blocks(struct edit *edit, struct page *page, const struct extent *blocks,
                            const uint8_t *const *pieces, uint16_t osd);

/* Gives directories the holders that their entries gained in this epoch. */
int edit_spread(struct transaction *txn);
