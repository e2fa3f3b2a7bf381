#include "pool/recovery/replay.h"

#include "pool/epoch/edit.h"
#include "pool/format/extent.h"
#include "pool/format/records.h"
#include "pool/redundancy/walk.h"

struct replay {
	struct pool *pool;
	struct transaction *txn;
	struct log_scan *scan;
	struct finding finding; /* the next one */
	int more;
	uint64_t files;

	/* Of the file in hand. */
	struct edit edit;
	GArray *awaited; /* of uint64_t: pages whose new version has been named */
	/* Of the page in hand. */
	int read_error;
};

static void advance(struct replay *replay)
{
	replay->more = log_scan_next(replay->scan, &replay->finding);
}

static bool at_page(const struct replay *replay, struct page_key key)
{
	return replay->more > 0 &&
	       page_key_compare(record_key(&replay->finding.entry.record), key) == 0;
}

static bool at_page_record(const struct replay *replay, struct page_key key)
{
	return at_page(replay, key) && replay->finding.entry.record.type != RECORD_DATA;
}

/* NULL if this copy cannot be read. */
static struct page *decode_finding(struct replay *replay)
{
	const struct record *record = &replay->finding.entry.record;
	struct reader body;
	const int result = log_scan_payload(replay->scan, &replay->finding, &body);

	if (result < 0 && result != -EBADMSG)
		replay->read_error = result;
	return result < 0 ? NULL : page_get_record(record_key(record), record->version, body);
}

/* A page that a sick OSD may yet give is not declared lost, unless nothing will be written. */
static int check_read_error(const struct replay *replay)
{
	return replay->read_error && replay->pool->options.mode == POOL_READ_WRITE ? -EIO : 0;
}

/* Gives a page the contents of a newer version, keeping what is known of the parts that they share.
 */
static int supersede(struct replay *replay, struct page *page, struct page *newer)
{
	struct edit *edit = &replay->edit;

	edit_touch(edit, page);
	for (uint32_t i = 0; i < page->ref_count; i++) {
		struct ref *kept = page_ref(newer, page->refs[i].number);

		if (!kept)
			TRY(edit_drop(edit, page->refs[i].number));
		else if (kept->version == page->refs[i].version)
			kept->lost = page->refs[i].lost;
		else
			g_array_append_val(replay->awaited, kept->number);
	}
	for (uint32_t i = 0; i < page->extent_count; i++) {
		const struct extent *extent = &page->extents[i];

		for (uint32_t j = 0; j < extent->place_count; j++)
			extents_add_place(newer, extent->first, extent_end(extent), extent->version,
			                  extent->places[j]);
	}
	TRY(edit_set_payload(edit, page, newer->payload.bytes, newer->payload.length));
	page_retire_all(page);
	page_take_contents(page, newer);
	return 0;
}

/* Notes the finding as a copy of the page, or else, if it is a head, as a dead one. */
static void add_record(struct replay *replay, struct page *page)
{
	const struct segment_entry *entry = &replay->finding.entry;
	const bool current = entry->record.version == page->version && !entry->torn &&
	                     (entry->record.type == RECORD_TOMBSTONE) == page->deleted;

	if (!current && !record_is_head(&entry->record))
		return;
	edit_touch(&replay->edit, page);

	struct holder *holder = page_add_holder(page, replay->finding.osd);

	if (current) {
		page_retire(page, holder);
		holder->current = true;
		holder->at = finding_place(&replay->finding).at;
	} else {
		holder->dead_heads++;
	}
}

static void add_data(struct replay *replay, struct page_key key, struct page *page)
{
	for (; at_page(replay, key); advance(replay)) {
		const struct record *record = &replay->finding.entry.record;

		if (!page || !page->extent_count || record->type != RECORD_DATA)
			continue;
		edit_touch(&replay->edit, page);
		extents_add_place(page, record->block, record->block + pieces_in(record->length),
		                  record->version, finding_place(&replay->finding));
	}
}

static int tombstone(struct replay *replay, uint64_t version)
{
	edit_touch(&replay->edit, replay->edit.head);
	replay->edit.head->version = version;
	return edit_tombstone(&replay->edit);
}

/* The newest head cannot be read. An older one still names the file, but its bytes may since have
 * been overwritten, so all of them are lost (invariant 5). */
static int lose_contents(struct replay *replay, uint64_t version)
{
	struct page *head = replay->edit.head;
	AUTO_PAGE struct page *lost = page_new_lost(head->key);

	lost->version = version;
	lost->policy = head->policy;
	put_bytes(&lost->payload, head->payload.bytes, head->payload.length);
	for (uint32_t i = 0; i < head->ref_count; i++) {
		page_set_ref(lost, head->refs[i].number, 0);
		lost->refs[i].lost = true;
	}
	return supersede(replay, head, lost);
}

/* The findings come newest first. */
static int replay_head(struct replay *replay)
{
	struct page *head = replay->edit.head;
	AUTO_WRITER struct writer withheld = { 0 };
	bool trusted = head->stored;
	uint64_t newest = 0;

	replay->read_error = 0;
	for (; at_page_record(replay, head->key); advance(replay)) {
		const struct record *record = &replay->finding.entry.record;

		trusted |= replay->scan->trusted[replay->finding.osd];
		newest = MAX(newest, record->version);
		if (record->version > head->version && record->type == RECORD_TOMBSTONE) {
			TRY(tombstone(replay, record->version));
		} else if (record->version > head->version) {
			AUTO_PAGE struct page *newer = decode_finding(replay);

			/* If the file proves to be deleted, its names may be another's by now. */
			if (newer && !trusted) {
				withheld = newer->payload;
				newer->payload = (struct writer){ 0 };
			}
			TRY(newer ? supersede(replay, head, newer) : 0);
		}
		add_record(replay, head);
	}
	if (trusted && withheld.length)
		TRY(edit_set_payload(&replay->edit, head, withheld.bytes, withheld.length));
	if (newest > head->version)
		TRY(check_read_error(replay));
	/* Only OSDs that were away know of it, so it was deleted, and its tombstone cleaned. */
	if (!head->version || (!trusted && !head->deleted))
		TRY(tombstone(replay, replay->scan->epoch));
	else if (newest > head->version && !head->deleted)
		TRY(lose_contents(replay, newest));
	add_data(replay, head->key, head);
	replay->files += !head->deleted;
	return 0;
}

/* Takes the version that the parent names, in place of whichever the catalog has. */
static int resolve(struct replay *replay, struct page *parent, struct page_key key,
                   struct page **page)
{
	AUTO_PAGE struct page *newer = decode_finding(replay);

	if (!newer)
		return 0;

	const int result =
	        replay->scan->since
	                ? page_load(replay->pool, replay->pool->catalogs->writer, key, page)
	                : -ENOENT;

	TRY(result == -ENOENT ? 0 : result);
	if (result == -ENOENT)
		*page = page_new(key);
	edit_adopt(&replay->edit, *page);
	edit_touch(&replay->edit, parent);
	page_ref(parent, key.number)->lost = false;
	return supersede(replay, *page, newer);
}

static int replay_page(struct replay *replay, struct page_key key)
{
	struct page *parent = NULL;
	struct page *page = NULL;
	const int result =
	        edit_page(&replay->edit, page_parent(key.number), EDIT_EXISTING, &parent);
	const struct ref *ref = result == 0 ? page_ref(parent, key.number) : NULL;

	TRY(result == -ENOENT ? 0 : result);
	if (ref && !ref->lost)
		TRY(edit_page(&replay->edit, key.number, EDIT_EXISTING, &page));
	replay->read_error = 0;
	for (; ref && at_page_record(replay, key); advance(replay)) {
		if (!page && replay->finding.entry.record.version == ref->version)
			TRY(resolve(replay, parent, key, &page));
		if (page)
			add_record(replay, page);
	}
	add_data(replay, key, page);
	if (!page)
		return check_read_error(replay);
	return page_level(key.number) ? 0 : edit_release(&replay->edit, page);
}

/* The catalog's version of a page is no stand-in for a newer one that was not found. */
static int drop_outdated(struct replay *replay)
{
	for (uint32_t i = 0; i < replay->awaited->len; i++) {
		const uint64_t number = g_array_index(replay->awaited, uint64_t, i);
		struct page *parent;
		const int result =
		        edit_page(&replay->edit, page_parent(number), EDIT_EXISTING, &parent);
		const struct ref *ref = result == 0 ? page_ref(parent, number) : NULL;

		TRY(result == -ENOENT ? 0 : result);
		if (ref && ref->lost)
			TRY(edit_drop(&replay->edit, number));
	}
	g_array_set_size(replay->awaited, 0);
	return 0;
}

static int replay_file(struct replay *replay)
{
	const uint64_t file = replay->finding.entry.record.file;

	TRY(edit_open_or_create(replay->txn, file, !replay->scan->since, &replay->edit));
	TRY(replay_head(replay));
	while (replay->more > 0 && replay->finding.entry.record.file == file)
		TRY(replay_page(replay, record_key(&replay->finding.entry.record)));
	TRY(drop_outdated(replay));
	replay->scan->totals.next_file = MAX(replay->scan->totals.next_file, file + 1);
	return edit_close(&replay->edit);
}

int replay(struct pool *pool, struct log_scan *scan, uint64_t *files)
{
	g_autoptr(GArray) awaited = g_array_new(false, false, sizeof(uint64_t));
	struct transaction txn = { .kind = TRANSACTION_REPLAY };
	struct replay replay = { .pool = pool, .txn = &txn, .scan = scan, .awaited = awaited };
	int result = 0;

	transaction_init(pool, &txn, scan->epoch);
	for (advance(&replay); replay.more > 0 && result == 0; edit_free(&replay.edit))
		result = replay_file(&replay);
	if (result == 0)
		result = replay.more < 0 ? replay.more : edit_spread(&txn);
	transaction_release(&txn);
	*files = replay.files;
	return result;
}
