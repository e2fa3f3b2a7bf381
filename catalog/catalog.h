/* The catalog: an SQLite index of what is on the OSDs. All of the SQL is in this folder.
 *
 * The OSDs hold logs, in which nothing can be looked up. The catalog says where each page of
 * metadata is, which file a name leads to, and how much of each segment is live. It holds nothing
 * that the OSDs cannot give again (invariant 1), and the rest follows from that:
 *
 *   - A commit is not flushed. After a crash the catalog is some epochs old, and the pool replays
 *     the logs from the epoch in its *mark*. Only catalog_sync makes it durable.
 *   - Damage must be noticed, but never repaired. Every row has a checksum (rows.c), and so has
 *     every page of the file (vfs.h). A stamp ties the file to its write-ahead log (connection.c).
 *   - A rebuild fills a *draft*, a new file that replaces the old catalog only once it is complete.
 *
 * The bodies of pages, the mark and the graphs are the pool's bytes, and are opaque here.
 *
 * A struct catalog is one connection, for one thread at a time. Calls return 0, ENOENT where there
 * is no such row, ENOSPC when the host is full, EBUSY when another process holds the file, and
 * EUCLEAN for anything else: the catalog is then to be rebuilt. Making or publishing a draft may
 * also give the host's own errno. */
#pragma once

#include "util/bytes.h"

struct catalog;

/* Opens the catalog in `directory`, and keeps other processes out of it. */
int catalog_open(const char *directory, struct catalog **catalog);
/* Makes an empty draft, inside a transaction that cannot be rolled back. Unless it is published, it
 * vanishes at catalog_close. */
int catalog_draft(const char *directory, struct catalog **catalog);
/* Closes a draft, and makes it the directory's catalog, durably. */
int catalog_publish(struct catalog *draft);
void catalog_close(struct catalog *catalog);

/* Whether the file that this connection has open is no longer the directory's catalog. */
bool catalog_is_gone(struct catalog *catalog);
/* The free space of the filesystem that holds the directory. */
uint64_t catalog_free_bytes(const char *directory);
/* Call it after ENOSPC, outside a transaction. It gives up the space that was set aside for a full
 * host, and empties the write-ahead log so that its space can be used again. */
void catalog_make_room(struct catalog *catalog);

/* Transactions, for writing or for a consistent view. Nothing is flushed until catalog_sync. */
int catalog_begin(struct catalog *catalog);
int catalog_commit(struct catalog *catalog);
void catalog_rollback(struct catalog *catalog);
bool catalog_in_transaction(const struct catalog *catalog);
/* Makes all commits durable. Call it outside a transaction, while no other connection is inside
 * one. */
int catalog_sync(struct catalog *catalog);
/* Whether enough has been committed that a sync is due. */
bool catalog_wants_sync(const struct catalog *catalog);

/* The mark is the pool's checkpoint: it says up to which epoch the catalog is complete. */
int catalog_put_mark(struct catalog *catalog, const struct writer *mark);
int catalog_get_mark(struct catalog *catalog, struct writer *mark);

/* The table of files that are read together (placement/gdt.h). */
int catalog_put_graphs(struct catalog *catalog, const struct writer *graphs);
int catalog_get_graphs(struct catalog *catalog, struct writer *graphs);

/* Where recovery resumes reading one OSD's log. */
struct catalog_osd {
	uint16_t number;
	uint32_t tail_segment;
	uint64_t tail_generation;
	uint64_t counted_epoch; /* the last epoch of this OSD that the catalog includes */
	uint32_t used_segments; /* to notice a missing segment row */
};

/* One entry of an OSD's segment table (backend/osd.h). */
struct catalog_segment {
	uint32_t number;
	uint64_t generation; /* putting 0 removes the row */
	uint32_t live_bytes;
	uint32_t written_bytes;
};

int catalog_put_osd(struct catalog *catalog, const struct catalog_osd *osd);
int catalog_get_osd(struct catalog *catalog, uint16_t number, struct catalog_osd *osd);
/* Also drops the OSD's segments. */
int catalog_drop_osd(struct catalog *catalog, uint16_t number);
int catalog_put_segment(struct catalog *catalog, uint16_t osd,
                        const struct catalog_segment *segment);
typedef void catalog_segment_visitor(void *context, const struct catalog_segment *segment);
int catalog_segments(struct catalog *catalog, uint16_t osd, catalog_segment_visitor *visit,
                     void *context);

struct page_key {
	uint64_t file;
	uint64_t number;
};

static inline int page_key_compare(struct page_key a, struct page_key b)
{
	if (a.file != b.file)
		return a.file < b.file ? -1 : 1;
	return (a.number > b.number) - (a.number < b.number);
}

/* Each flag has an index, so that background tasks find the pages that need work without a scan. */
enum catalog_flag {
	CATALOG_ANY = 0,
	CATALOG_LAGGING = 1, /* some OSD is still owed a copy of the page */
	CATALOG_FLAWED = 2,  /* it is damaged, or its copies need repair */
	CATALOG_CACHED = 4,  /* it has cached copies */
};

/* Uses the end of `body` as scratch space. */
int catalog_put_page(struct catalog *catalog, struct page_key key, uint32_t flags,
                     struct writer *body);
/* `body` lasts until the next call for a page on this connection. */
int catalog_get_page(struct catalog *catalog, struct page_key key, struct reader *body);
/* Moves `key` to the first page after it that has the flag. */
int catalog_next_page(struct catalog *catalog, enum catalog_flag flag, struct page_key *key,
                      struct reader *body);
int catalog_drop_page(struct catalog *catalog, struct page_key key);

/* A directory entry. */
struct catalog_name {
	uint64_t parent;
	uint64_t cookie; /* its position in a listing of the directory */
	const uint8_t *name;
	uint32_t name_length;
	uint8_t type;
	struct page_key page; /* the page that holds the link */
};

int catalog_put_name(struct catalog *catalog, const struct catalog_name *name);
/* Drops the name only if it still belongs to that page. When a rename replaces a file, one page
 * gains the name and another loses it, and they may then be stored in either order. */
int catalog_drop_name(struct catalog *catalog, const struct catalog_name *name);
/* Fills in the rest from `parent` and `name`. */
int catalog_get_name(struct catalog *catalog, struct catalog_name *name);
typedef bool catalog_name_visitor(void *context, const struct catalog_name *name);
/* The names in `parent` with cookies above `after`, in order, until the visitor returns false. */
int catalog_names(struct catalog *catalog, uint64_t parent, uint64_t after,
                  catalog_name_visitor *visit, void *context);
/* For fsck. It also verifies every name's checksum, and has SQLite check its own structure. */
int catalog_count_names(struct catalog *catalog, uint64_t *count);
