/* The catalog's rows, and their checksums. */
#include "catalog/connection.h"

#include "util/error.h"
#include "util/hash.h"

#include <assert.h>
#include <errno.h>

enum {
	SUM_BYTES = 8
};

static uint64_t column(sqlite3_stmt *row, int index)
{
	return (uint64_t)sqlite3_column_int64(row, index);
}

static struct reader blob_column(sqlite3_stmt *row, int index)
{
	const void *bytes = sqlite3_column_blob(row, index);

	return reader_of(bytes, (size_t)sqlite3_column_bytes(row, index));
}

static sqlite3_stmt *bind_blob(sqlite3_stmt *statement, int index, const void *bytes, size_t length)
{
	if (statement)
		sqlite3_bind_blob64(statement, index, length ? bytes : "", length, SQLITE_STATIC);
	return statement;
}

/* Ends the reading of a row. EUCLEAN unless it was `good`. */
static int finish(sqlite3_stmt *row, bool good)
{
	sqlite3_reset(row);
	return good ? 0 : -EUCLEAN;
}

/* Copies out a blob that ends in its checksum, and finishes the row. */
static int take_summed(sqlite3_stmt *row, int index, uint64_t seed, struct writer *out)
{
	const struct reader blob = blob_column(row, index);
	const size_t length = blob.left - SUM_BYTES;
	const bool good = blob.left >= SUM_BYTES &&
	                  load_u64(blob.bytes + length) == hash_bytes(blob.bytes, length, seed);

	out->length = 0;
	if (good)
		put_bytes(out, blob.bytes, length);
	return finish(row, good);
}

static int put_body(struct catalog *catalog, const char *sql, const struct writer *body)
{
	AUTO_WRITER struct writer summed = { 0 };

	put_bytes(&summed, body->bytes, body->length);
	put_u64(&summed, hash_bytes(body->bytes, body->length, 0));
	return catalog_run(
	        bind_blob(catalog_prepare(catalog, sql, NULL, 0), 1, summed.bytes, summed.length));
}

static int get_body(struct catalog *catalog, const char *sql, struct writer *body)
{
	sqlite3_stmt *row = catalog_prepare(catalog, sql, NULL, 0);

	TRY(catalog_step(row));
	return take_summed(row, 0, 0, body);
}

int catalog_put_mark(struct catalog *catalog, const struct writer *mark)
{
	return put_body(catalog, "UPDATE mark SET body = ?", mark);
}

int catalog_get_mark(struct catalog *catalog, struct writer *mark)
{
	return get_body(catalog, "SELECT body FROM mark", mark);
}

int catalog_put_graphs(struct catalog *catalog, const struct writer *graphs)
{
	return put_body(catalog, "UPDATE graphs SET body = ?", graphs);
}

int catalog_get_graphs(struct catalog *catalog, struct writer *graphs)
{
	return get_body(catalog, "SELECT body FROM graphs", graphs);
}

static uint64_t osd_sum(const struct catalog_osd *osd)
{
	return HASH_WORDS(osd->number, osd->tail_segment, osd->tail_generation, osd->counted_epoch,
	                  osd->used_segments);
}

int catalog_put_osd(struct catalog *catalog, const struct catalog_osd *osd)
{
	return catalog_run(PREPARE(catalog, "REPLACE INTO osd VALUES (?, ?, ?, ?, ?, ?)",
	                           osd->number, osd->tail_segment, osd->tail_generation,
	                           osd->counted_epoch, osd->used_segments, osd_sum(osd)));
}

int catalog_get_osd(struct catalog *catalog, uint16_t number, struct catalog_osd *osd)
{
	sqlite3_stmt *row = PREPARE(
	        catalog, "SELECT tail, generation, counted, used, sum FROM osd WHERE number = ?",
	        number);

	TRY(catalog_step(row));
	*osd = (struct catalog_osd){ number, (uint32_t)column(row, 0), column(row, 1),
		                     column(row, 2), (uint32_t)column(row, 3) };
	return finish(row, column(row, 4) == osd_sum(osd));
}

static uint64_t segment_id(uint16_t osd, uint32_t number)
{
	return (uint64_t)osd << 32 | number;
}

static uint64_t segment_sum(uint16_t osd, const struct catalog_segment *segment)
{
	return HASH_WORDS(segment_id(osd, segment->number), segment->generation,
	                  segment->live_bytes, segment->written_bytes);
}

static int drop_segments(struct catalog *catalog, uint16_t osd, uint32_t first, uint32_t last)
{
	return catalog_run(PREPARE(catalog, "DELETE FROM segment WHERE id BETWEEN ? AND ?",
	                           segment_id(osd, first), segment_id(osd, last)));
}

int catalog_drop_osd(struct catalog *catalog, uint16_t number)
{
	TRY(catalog_run(PREPARE(catalog, "DELETE FROM osd WHERE number = ?", number)));
	return drop_segments(catalog, number, 0, UINT32_MAX);
}

int catalog_put_segment(struct catalog *catalog, uint16_t osd,
                        const struct catalog_segment *segment)
{
	if (!segment->generation)
		return drop_segments(catalog, osd, segment->number, segment->number);
	return catalog_run(PREPARE(catalog, "REPLACE INTO segment VALUES (?, ?, ?, ?, ?)",
	                           segment_id(osd, segment->number), segment->generation,
	                           segment->live_bytes, segment->written_bytes,
	                           segment_sum(osd, segment)));
}

int catalog_segments(struct catalog *catalog, uint16_t osd, catalog_segment_visitor *visit,
                     void *context)
{
	sqlite3_stmt *row = PREPARE(catalog, "SELECT * FROM segment WHERE id BETWEEN ? AND ?",
	                            segment_id(osd, 0), segment_id(osd, UINT32_MAX));
	int result;

	while ((result = catalog_step(row)) == 0) {
		const struct catalog_segment segment = { (uint32_t)column(row, 0), column(row, 1),
			                                 (uint32_t)column(row, 2),
			                                 (uint32_t)column(row, 3) };

		if (column(row, 4) != segment_sum(osd, &segment))
			return finish(row, false);
		visit(context, &segment);
	}
	return result == -ENOENT ? 0 : result;
}

static uint64_t page_seed(struct page_key key)
{
	return HASH_WORDS(key.file, key.number);
}

int catalog_put_page(struct catalog *catalog, struct page_key key, uint32_t flags,
                     struct writer *body)
{
	assert(!(flags & ~(uint32_t)(CATALOG_LAGGING | CATALOG_FLAWED | CATALOG_CACHED)));
	put_u64(body, hash_bytes(body->bytes, body->length, page_seed(key)));
	body->length -= SUM_BYTES;
	return catalog_run(bind_blob(PREPARE(catalog, "REPLACE INTO page VALUES (?, ?, ?, ?)",
	                                     key.file, key.number, flags),
	                             4, body->bytes, body->length + SUM_BYTES));
}

static int take_page(struct catalog *catalog, sqlite3_stmt *row, struct page_key key,
                     struct reader *body)
{
	TRY(take_summed(row, 0, page_seed(key), &catalog->body));
	*body = reader_of(catalog->body.bytes, catalog->body.length);
	return 0;
}

int catalog_get_page(struct catalog *catalog, struct page_key key, struct reader *body)
{
	sqlite3_stmt *row = PREPARE(catalog, "SELECT body FROM page WHERE file = ? AND number = ?",
	                            key.file, key.number);

	TRY(catalog_step(row));
	return take_page(catalog, row, key, body);
}

#define NEXT_PAGE(source, condition)                                                               \
	"SELECT body, file, number FROM " source " WHERE " condition                               \
	"(file, number) > (?, ?) ORDER BY file, number LIMIT 1"

int catalog_next_page(struct catalog *catalog, enum catalog_flag flag, struct page_key *key,
                      struct reader *body)
{
	static const char *const queries[] = {
		[CATALOG_ANY] = NEXT_PAGE("page", ""),
		[CATALOG_LAGGING] = NEXT_PAGE("page INDEXED BY lagging", "flags & 1 AND "),
		[CATALOG_FLAWED] = NEXT_PAGE("page INDEXED BY flawed", "flags & 2 AND "),
		[CATALOG_CACHED] = NEXT_PAGE("page INDEXED BY extra", "flags & 4 AND "),
	};

	assert(flag <= CATALOG_CACHED && queries[flag]);

	sqlite3_stmt *row = PREPARE(catalog, queries[flag], key->file, key->number);

	TRY(catalog_step(row));

	const struct page_key found = { column(row, 1), column(row, 2) };

	/* A damaged index could send the caller round in a circle. */
	if (page_key_compare(found, *key) <= 0)
		return finish(row, false);
	*key = found;
	return take_page(catalog, row, found, body);
}

int catalog_drop_page(struct catalog *catalog, struct page_key key)
{
	return catalog_run(PREPARE(catalog, "DELETE FROM page WHERE file = ? AND number = ?",
	                           key.file, key.number));
}

/* 31 bits, which SQLite stores in four bytes. */
static uint64_t name_sum(const struct catalog_name *name)
{
	const uint64_t seed = HASH_WORDS(name->parent, name->cookie, name->page.file,
	                                 name->page.number, name->type);

	return hash_bytes(name->name, name->name_length, seed) >> 33;
}

int catalog_put_name(struct catalog *catalog, const struct catalog_name *name)
{
	return catalog_run(
	        bind_blob(PREPARE(catalog, "REPLACE INTO name VALUES (?1, ?7, ?2, ?3, ?4, ?5, ?6)",
	                          name->parent, name->cookie, name->page.file, name->page.number,
	                          name->type, name_sum(name)),
	                  7, name->name, name->name_length));
}

int catalog_drop_name(struct catalog *catalog, const struct catalog_name *name)
{
	return catalog_run(bind_blob(
	        PREPARE(catalog,
	                "DELETE FROM name WHERE parent = ? AND file = ? AND page = ? AND name = ?",
	                name->parent, name->page.file, name->page.number),
	        4, name->name, name->name_length));
}

static bool read_name(sqlite3_stmt *row, struct catalog_name *name)
{
	const struct reader bytes = blob_column(row, 1);

	*name = (struct catalog_name){
		.parent = column(row, 0),
		.name = bytes.bytes,
		.name_length = (uint32_t)bytes.left,
		.cookie = column(row, 2),
		.page = { column(row, 3), column(row, 4) },
		.type = (uint8_t)column(row, 5),
	};
	return column(row, 6) == name_sum(name);
}

int catalog_get_name(struct catalog *catalog, struct catalog_name *name)
{
	const uint8_t *wanted = name->name;
	sqlite3_stmt *row = bind_blob(
	        PREPARE(catalog, "SELECT * FROM name WHERE parent = ? AND name = ?", name->parent),
	        2, wanted, name->name_length);

	TRY(catalog_step(row));

	const bool good = read_name(row, name);

	name->name = wanted;
	return finish(row, good);
}

static int visit_names(sqlite3_stmt *row, catalog_name_visitor *visit, void *context)
{
	int result;

	while ((result = catalog_step(row)) == 0) {
		struct catalog_name name;
		const bool good = read_name(row, &name);

		if (!good || !visit(context, &name))
			return finish(row, good);
	}
	return result == -ENOENT ? 0 : result;
}

int catalog_names(struct catalog *catalog, uint64_t parent, uint64_t after,
                  catalog_name_visitor *visit, void *context)
{
	if (after >= INT64_MAX)
		return 0;
	return visit_names(PREPARE(catalog,
	                           "SELECT * FROM name INDEXED BY listing"
	                           " WHERE parent = ? AND cookie > ? ORDER BY cookie",
	                           parent, after),
	                   visit, context);
}

static bool count_name(void *count, const struct catalog_name *name)
{
	(void)name;
	++*(uint64_t *)count;
	return true;
}

int catalog_count_names(struct catalog *catalog, uint64_t *count)
{
	sqlite3_stmt *row = catalog_prepare(
	        catalog, "SELECT integrity_check = 'ok' FROM pragma_integrity_check(1)", NULL, 0);

	*count = 0;
	TRY(catalog_step(row));
	TRY(finish(row, column(row, 0)));
	return visit_names(catalog_prepare(catalog, "SELECT * FROM name", NULL, 0), count_name,
	                   count);
}
