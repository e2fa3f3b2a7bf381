#include "pool/recovery/check.h"

#include "pool/format/extent.h"
#include "pool/format/records.h"
#include "pool/members/members.h"
#include "pool/redundancy/walk.h"
#include "util/memory.h"
#include "util/sorter.h"
#include "util/units.h"

#include <stdarg.h>

#define SORT_MEMORY_BYTES (48 * MIB)

/* What the sorter keeps of a record, beside its key. */
struct listed {
	struct place place;
	uint64_t version;
	uint32_t block;
	uint32_t length;
	enum record_type type;
	bool can_revive; /* it is a head, which without a tombstone would bring its file back */
};

struct check {
	struct pool *pool;
	pool_problem_visitor *visit;
	void *context;
	uint64_t problems;

	struct sorter *sorter;
	uint16_t listing;
	struct page_key next_key;
	struct listed next;
	int more;
	GArray *records; /* of struct listed: those of the page in hand */

	uint64_t **live; /* by disk and segment */
	uint64_t files;
	uint64_t names;
	uint64_t refs;
	uint64_t lower_pages;
	const struct page *page;
};

static void __attribute__((format(printf, 3, 4)))
complain(struct check *check, uint64_t file, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	AUTO_FREE char *text = g_strdup_vprintf(format, arguments);

	va_end(arguments);
	check->problems++;
	check->visit(check->context, file, text);
}

static void list_record(void *context, uint32_t segment, const struct segment_entry *entry)
{
	struct check *check = context;
	const struct record *record = &entry->record;
	const struct page_key key = record_key(record);
	struct listed listed;

	if (!record_is_content(record) || record->epoch > check->pool->epochs->durable ||
	    !config_accepts(check->pool->config, record->term, record->epoch))
		return;
	memset(&listed, 0, sizeof(listed));
	listed.place =
	        (struct place){ check->listing, { segment, entry->offset + RECORD_HEADER_BYTES } };
	listed.version = record->version;
	listed.block = record->block;
	listed.length = record->length;
	listed.type = record->type;
	listed.can_revive = record_is_head(record);
	sorter_add(check->sorter, &(struct sorter_key){ { key.file, key.number } }, &listed,
	           sizeof(listed));
}

static void list_disk(struct check *check, const struct disk *disk)
{
	check->listing = disk->number;
	for (uint32_t segment = 0; segment < osd_segment_count(disk->osd); segment++)
		if (osd_segment(disk->osd, segment).generation &&
		    osd_list(disk->osd, segment, list_record, check) < 0)
			complain(check, 0, "segment %u of OSD %u cannot be read", segment,
			         disk->number);
}

static void advance(struct check *check)
{
	struct sorter_key key;
	struct reader value;

	check->more = sorter_next(check->sorter, &key, &value);
	if (check->more > 0) {
		check->next_key = (struct page_key){ key.words[0], key.words[1] };
		get_copy(&value, &check->next, sizeof(check->next));
	}
}

/* Takes the records of `key`, passing those of pages that the catalog does not have. */
static void gather(struct check *check, struct page_key key)
{
	uint64_t reported = 0;

	g_array_set_size(check->records, 0);
	for (; check->more > 0 && page_key_compare(check->next_key, key) <= 0; advance(check)) {
		if (page_key_compare(check->next_key, key) == 0) {
			g_array_append_val(check->records, check->next);
		} else if (check->next.can_revive && check->next_key.file != reported) {
			reported = check->next_key.file;
			complain(check, reported,
			         "OSD %u has a page of it, and the catalog has none",
			         check->next.place.osd);
		}
	}
}

static const struct listed *record_at(const struct check *check, uint32_t index)
{
	return &g_array_index(check->records, struct listed, index);
}

static bool is_checked(const struct check *check, uint16_t osd)
{
	return disk_serves(pool_disk(check->pool, osd));
}

static bool has_blocks(const struct check *check, const struct extent *extent, struct place place)
{
	for (uint32_t i = 0; i < check->records->len; i++) {
		const struct listed *record = record_at(check, i);

		if (record->type == RECORD_DATA && record->place.osd == place.osd &&
		    record->place.at.segment == place.at.segment &&
		    record->version == extent->version && record->block <= extent->first &&
		    extent_end(extent) <= record->block + pieces_in(record->length) &&
		    place.at.offset == record->place.at.offset +
		                               (extent->first - record->block) * PIECE_STRIDE)
			return true;
	}
	return false;
}

static void check_holder(struct check *check, const struct page *page, uint16_t osd)
{
	const struct holder *holder = page_holder(page, osd);
	uint32_t dead_heads = 0;
	bool found = false;

	for (uint32_t i = 0; i < check->records->len; i++) {
		const struct listed *record = record_at(check, i);

		if (record->place.osd != osd || record->type == RECORD_DATA)
			continue;
		if (holder && holder->current && record->version == page->version &&
		    record->place.at.segment == holder->at.segment &&
		    record->place.at.offset == holder->at.offset)
			found = true;
		else
			dead_heads += record->can_revive;
	}
	if (holder && holder->current && !found)
		complain(check, page->key.file, "a page is not on OSD %u, where the catalog has it",
		         osd);
	/* A crash can leave the count too high, which is harmless. */
	if (dead_heads > (holder ? holder->dead_heads : 0))
		complain(check, page->key.file,
		         "OSD %u has old pages of it that the catalog does not count", osd);
}

static void check_records(struct check *check, const struct page *page)
{
	for (uint32_t i = 0; i < page->holder_count; i++)
		if (is_checked(check, page->holders[i].osd))
			check_holder(check, page, page->holders[i].osd);
	for (uint32_t i = 0; i < check->records->len; i++) {
		const struct listed *record = record_at(check, i);

		if (page->key.number == PAGE_HEAD && record->can_revive &&
		    record->version > page->version)
			complain(check, page->key.file, "OSD %u has a newer page than the catalog",
			         record->place.osd);
		else if (record->can_revive && !page_holder(page, record->place.osd))
			check_holder(check, page, record->place.osd);
	}
	for (uint32_t i = 0; i < page->extent_count; i++) {
		const struct extent *extent = &page->extents[i];

		for (uint32_t j = 0; j < extent->place_count; j++)
			if (is_checked(check, extent->places[j].osd) &&
			    !has_blocks(check, extent, extent->places[j]))
				complain(check, page->key.file,
				         "data is not on OSD %u, where the catalog has it",
				         extent->places[j].osd);
	}
}

static void count_cost(void *context, struct place place, uint32_t bytes)
{
	struct check *check = context;
	const struct osd *osd = pool_disk(check->pool, place.osd)->osd;

	if (osd_segment(osd, place.at.segment).generation)
		check->live[place.osd][place.at.segment] += bytes;
	else if (is_checked(check, place.osd))
		complain(check, check->page->key.file, "it lies in a free segment of OSD %u",
		         place.osd);
}

/* A name that another file has taken is for the namespace's own check to find. */
static void check_link(void *context, const struct pool_link *link)
{
	struct check *check = context;
	struct catalog_name name = { .parent = link->parent,
		                     .name = link->name,
		                     .name_length = link->name_length };

	if (catalog_get_name(check->pool->catalogs->writer, &name) < 0)
		complain(check, check->page->key.file, "the catalog lacks one of its names");
	else
		check->names += page_key_compare(name.page, check->page->key) == 0 &&
		                name.cookie == link->cookie;
}

static void check_refs(struct check *check, const struct page *page)
{
	for (uint32_t i = 0; i < page->ref_count; i++) {
		const struct page_key key = { page->key.file, page->refs[i].number };
		AUTO_PAGE struct page *child = NULL;

		if (page->refs[i].lost)
			continue;
		check->refs++;
		if (page_load(check->pool, check->pool->catalogs->writer, key, &child) < 0 ||
		    child->version != page->refs[i].version)
			complain(check, key.file, "the catalog lacks one of its pages");
	}
}

static int check_pages(struct check *check)
{
	struct pool *pool = check->pool;
	struct page_key key = { 0 };
	struct page *next;
	int result;

	advance(check);
	while ((result = page_load_next(pool, pool->catalogs->writer, CATALOG_ANY, &key, &next)) ==
	       0) {
		AUTO_PAGE struct page *page = next;

		check->page = page;
		check->files += key.number == PAGE_HEAD && !page->deleted;
		check->lower_pages += key.number != PAGE_HEAD;
		gather(check, key);
		check_records(check, page);
		page_costs(page, count_cost, check);
		check_refs(check, page);
		if (page->payload.length)
			pool->options.links(key.file, page->payload.bytes, page->payload.length,
			                    check_link, check);
	}
	TRY(result == -ENOENT ? 0 : result);
	gather(check, (struct page_key){ UINT64_MAX, 0 });
	return 0;
}

static int check_totals(struct check *check)
{
	struct pool *pool = check->pool;
	uint64_t names = 0;

	TRY(catalog_count_names(pool->catalogs->writer, &names));
	if (names != check->names)
		complain(check, 0, "the catalog has names that no page has");
	if (check->refs != check->lower_pages)
		complain(check, 0, "the catalog has pages that belong to no file");
	if (check->files + pool->epochs->unknown_files != pool->epochs->totals.files)
		complain(check, 0, "the count of files is wrong");
	FOR_DISKS (pool, disk) {
		for (uint32_t i = 0; disk_serves(disk) && i < osd_segment_count(disk->osd); i++)
			if (check->live[disk->number][i] != osd_segment(disk->osd, i).live_bytes)
				complain(check, 0, "the account of segment %u of OSD %u is wrong",
				         i, disk->number);
	}
	return 0;
}

int check_catalog(struct pool *pool, pool_problem_visitor *visit, void *context)
{
	assert(writer_lock_is_held(pool));

	struct check check = { .pool = pool, .visit = visit, .context = context };
	g_autoptr(GArray) records = g_array_new(false, false, sizeof(struct listed));
	g_autoptr(GPtrArray) live = g_ptr_array_new_with_free_func(free);

	check.records = records;
	check.sorter = sorter_new(pool->directory, SORT_MEMORY_BYTES);
	FOR_DISKS (pool, disk) {
		g_ptr_array_add(live, MEM_NEW(uint64_t, osd_segment_count(disk->osd)));
		if (disk_serves(disk))
			list_disk(&check, disk);
	}
	check.live = (uint64_t **)live->pdata;
	if (check_pages(&check) < 0 || check_totals(&check) < 0)
		complain(&check, 0, "the catalog is damaged");
	sorter_free(check.sorter);
	return check.more < 0 ? check.more : check.problems > 0;
}
