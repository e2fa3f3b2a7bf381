#include "pool/epoch/edit.h"

#include "pool/epoch/names.h"
#include "pool/epoch/replicate.h"
#include "pool/format/extent.h"
#include "pool/redundancy/walk.h"
#include "util/sorter.h"

static void charge(void *txn, struct place place, uint32_t bytes)
{
	transaction_account(txn, place, bytes);
}

static void refund(void *txn, struct place place, uint32_t bytes)
{
	transaction_account(txn, place, -(int64_t)bytes);
}

int edit_open(struct transaction *txn, uint64_t file, struct edit *edit)
{
	assert(writer_lock_is_held(txn->pool));
	*edit = (struct edit){ .txn = txn, .pool = txn->pool };
	return page_load(txn->pool, txn->pool->catalogs->writer,
	                 (struct page_key){ file, PAGE_HEAD }, &edit->head);
}

int edit_open_or_create(struct transaction *txn, uint64_t file, bool known_new, struct edit *edit)
{
	const int result = known_new ? -ENOENT : edit_open(txn, file, edit);

	if (result != -ENOENT)
		return result;
	*edit = (struct edit){ txn, txn->pool, page_new((struct page_key){ file, PAGE_HEAD }),
		               NULL };
	return 0;
}

void edit_free(struct edit *edit)
{
	if (edit->pages)
		g_hash_table_unref(edit->pages);
	page_free(edit->head);
	*edit = (struct edit){ 0 };
}

static struct page *loaded(const struct edit *edit, uint64_t number)
{
	if (number == PAGE_HEAD)
		return edit->head;
	return edit->pages ? g_hash_table_lookup(edit->pages, &number) : NULL;
}

void edit_adopt(struct edit *edit, struct page *page)
{
	assert(page->key.file == edit->head->key.file && page->key.number != PAGE_HEAD);
	if (!edit->pages)
		edit->pages = g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL,
		                                    (GDestroyNotify)page_free);
	g_hash_table_replace(edit->pages, &page->key.number, page);
}

int edit_page(struct edit *edit, uint64_t number, enum edit_want want, struct page **page)
{
	const struct page_key key = { edit->head->key.file, number };
	struct page *parent;

	*page = loaded(edit, number);
	if (*page)
		return 0;
	TRY(edit_page(edit, page_parent(number), want, &parent));

	const struct ref *ref = page_ref(parent, number);

	if (ref && !ref->lost) {
		const int result = page_load(edit->pool, edit->pool->catalogs->writer, key, page);

		if (result < 0)
			return result == -ENOENT ? -EUCLEAN : result;
		edit_adopt(edit, *page);
		return (*page)->version == ref->version ? 0 : -EUCLEAN;
	}
	if (want == EDIT_EXISTING)
		return -ENOENT;
	*page = ref ? page_new_lost(key) : page_new(key);
	edit_adopt(edit, *page);
	return 0;
}

void edit_touch(struct edit *edit, struct page *page)
{
	if (!page->touched)
		page_costs(page, refund, edit->txn);
	page->touched = true;
}

void edit_change(struct edit *edit, struct page *page)
{
	edit_touch(edit, page);
	page->changed = true;
}

int edit_set_payload(struct edit *edit, struct page *page, const uint8_t *bytes, size_t length)
{
	assert(page->touched && length <= POOL_MAX_PAYLOAD_BYTES);
	TRY(names_update(edit->pool, page, reader_of(bytes, length)));
	page->payload.length = 0;
	put_bytes(&page->payload, bytes, length);
	return 0;
}

static int drop_contents(struct edit *edit, struct page *page)
{
	for (uint32_t i = 0; i < page->ref_count; i++)
		TRY(edit_drop(edit, page->refs[i].number));
	page->ref_count = 0;
	page->extent_count = 0;
	return edit_set_payload(edit, page, NULL, 0);
}

int edit_drop(struct edit *edit, uint64_t number)
{
	assert(number != PAGE_HEAD);

	const struct page_key key = { edit->head->key.file, number };
	AUTO_PAGE struct page *page = loaded(edit, number);

	if (page) {
		g_hash_table_steal(edit->pages, &number);
	} else {
		const int result = page_load(edit->pool, edit->pool->catalogs->writer, key, &page);

		if (result < 0)
			return result == -ENOENT ? 0 : result;
	}
	edit_touch(edit, page);
	TRY(drop_contents(edit, page));
	return catalog_drop_page(edit->pool->catalogs->writer, key);
}

int edit_tombstone(struct edit *edit)
{
	assert(edit->head->touched);

	struct page *head = edit->head;

	page_retire_all(head);
	head->deleted = true;
	head->record_length = 0;
	return drop_contents(edit, head);
}

/* Gives a changed page this epoch's version. Its parent names that version, and so changes too. */
static void renew(struct edit *edit, struct page *page, struct page *parent)
{
	assert(edit->txn->kind != TRANSACTION_REPLAY);
	page->version = edit->txn->epoch;
	page->policy = edit->head->policy;
	edit->txn->new_pages++;
	page_retire_all(page);
	if (parent) {
		edit_change(edit, parent);
		page_set_ref(parent, page->key.number, page->version);
	}
}

/* Whether the page still needs its row. This is where a tombstone goes.
 *
 * Say that a file is deleted while OSD 2 has an old head of it, in a segment that is not yet
 * cleaned. If the tombstone were cleaned first, a rebuild would find only that head, and bring the
 * file back. So a tombstone is live for as long as any OSD has a dead head of the file (invariant
 * 5). That includes an OSD that is away, until it is healed or removed: page_load then leaves it
 * out of the holders. pool/background/cleaner.h lowers the counts. */
static bool is_needed(struct page *page)
{
	bool guards = false;

	if (page->key.number != PAGE_HEAD)
		return !page->changed || page->ref_count || page->extent_count ||
		       page->payload.length;
	for (uint32_t i = page->holder_count; page->deleted && i-- > 0;) {
		guards |= page->holders[i].dead_heads > 0;
		if (!page->holders[i].dead_heads && !page->holders[i].current)
			page_drop_holder(page, &page->holders[i]);
	}
	return guards || !page->deleted;
}

static void share_holders(struct edit *edit, const struct page *from, struct page *to)
{
	for (uint32_t i = 0; i < from->holder_count; i++) {
		if (page_holder(to, from->holders[i].osd))
			continue;
		edit_touch(edit, to);
		page_add_holder(to, from->holders[i].osd);
	}
}

/* The page's records were refunded when it was touched, and are charged again as they are now. */
static int save(struct edit *edit, struct page *page)
{
	assert(page->touched);
	/* Invariant 7, by a sample: an OSD with data has its page. */
	assert(!page->extent_count || !page->extents[0].place_count ||
	       page_holder(page, page->extents[0].places[0].osd));

	struct pool *pool = edit->pool;
	struct writer *row = &edit->txn->scratch;

	extents_join(page);
	page_costs(page, charge, edit->txn);
	row->length = 0;
	page_put_row(page, row);
	TRY(catalog_put_page(pool->catalogs->writer, page->key,
	                     replicate_flags(pool, page, edit->head->policy), row));
	page->touched = page->changed = false;
	page->stored = true;
	return 0;
}

static int finish(struct edit *edit, struct page *page)
{
	struct pool *pool = edit->pool;
	struct page *parent =
	        page == edit->head ? NULL : loaded(edit, page_parent(page->key.number));

	if (!page->touched)
		return 0;
	if (!is_needed(page)) {
		for (uint32_t i = 0; page->key.number == PAGE_HEAD && i < page->holder_count; i++)
			assert(!page->holders[i].dead_heads); /* invariant 5 */
		if (parent) {
			edit_change(edit, parent);
			page_drop_ref(parent, page->key.number);
		}
		page->touched = false;
		return page->stored ? catalog_drop_page(pool->catalogs->writer, page->key) : 0;
	}
	if (page->changed)
		renew(edit, page, parent);
	if (page_is_spill(page->key.number))
		share_holders(edit, edit->head, page);
	TRY(replicate_page(edit->txn, page, edit->head->policy));
	if (parent)
		share_holders(edit, page, parent);
	if (page->spread)
		names_spread(edit->txn, page);
	return save(edit, page);
}

int edit_release(struct edit *edit, struct page *page)
{
	const uint64_t number = page->key.number;

	if (page == edit->head)
		return 0;
	TRY(finish(edit, page));
	g_hash_table_remove(edit->pages, &number);
	return 0;
}

static int compare_numbers(const void *a, const void *b)
{
	return page_key_compare(((const struct page *)a)->key, ((const struct page *)b)->key);
}

/* A page's number is below its parent's, unless that is the head. */
static int finish_all(struct edit *edit)
{
	g_autoptr(GList) pages =
	        edit->pages ? g_list_sort(g_hash_table_get_values(edit->pages), compare_numbers)
	                    : NULL;

	for (const GList *item = pages; item; item = item->next)
		TRY(edit_release(edit, item->data));
	return finish(edit, edit->head);
}

/* Spills hold names, so they go wherever the head does. */
static int extend_spills(struct edit *edit, const struct page *parent)
{
	for (uint32_t i = 0; i < parent->ref_count; i++) {
		struct page *page;

		if (!page_is_spill(parent->refs[i].number) || parent->refs[i].lost)
			continue;
		TRY(edit_page(edit, parent->refs[i].number, EDIT_EXISTING, &page));
		share_holders(edit, edit->head, page);
		TRY(extend_spills(edit, page));
	}
	return 0;
}

int edit_close(struct edit *edit)
{
	TRY(finish_all(edit));
	if (!edit->head->spread)
		return 0;
	edit->head->spread = false;
	TRY(extend_spills(edit, edit->head));
	return finish_all(edit);
}

/* `key` is the first of a directory's entries in `spread`, and ends as the next one's. */
static int spread_to(struct transaction *txn, struct sorter *spread, struct sorter_key *key)
{
	const uint64_t directory = key->words[0];
	AUTO_EDIT struct edit edit = { 0 };
	const int result = edit_open(txn, directory, &edit);
	const bool exists = result == 0 && !edit.head->deleted;
	struct reader unused;
	int more;

	TRY(result == -ENOENT ? 0 : result);
	do {
		if (exists && !page_holder(edit.head, (uint16_t)key->words[1])) {
			edit_touch(&edit, edit.head);
			page_add_holder(edit.head, (uint16_t)key->words[1]);
		}
		more = sorter_next(spread, key, &unused);
	} while (more > 0 && key->words[0] == directory);
	TRY(exists ? edit_close(&edit) : 0);
	return more;
}

int edit_spread(struct transaction *txn)
{
	while (txn->spread) {
		struct sorter *spread = g_steal_pointer(&txn->spread);
		struct sorter_key key;
		struct reader unused;
		int more = sorter_next(spread, &key, &unused);

		while (more > 0)
			more = spread_to(txn, spread, &key);
		sorter_free(spread);
		TRY(more);
	}
	return 0;
}

void edit_drop_cached(struct edit *edit, struct page *page)
{
	if (!extents_cached_bytes(page, ANY_OSD))
		return;
	edit_touch(edit, page);
	for (uint32_t i = 0; i < page->extent_count; i++)
		page->extents[i].cached_tag = 0;
}

struct choice edit_allocate(const struct edit *edit, const struct page *page,
                            enum allocation_goal goal, uint64_t new_bytes)
{
	return allocate_object(edit->pool,
	                       &(struct allocation){ page, edit->head->policy, goal, new_bytes,
	                                             .reserve = edit->txn->reserve });
}

uint32_t edit_append_blocks(struct edit *edit, struct page *page, const struct extent *blocks,
                            const uint8_t *const *pieces, uint16_t osd)
{
	assert(!page_rank(page->key.number) && blocks->length > 0);

	uint32_t appended = 0;

	/* A record that meets the end of a segment is cut short, and the rest makes another. */
	while (appended < blocks->length) {
		const uint32_t done = pieces_in(appended);
		struct record record = record_of_blocks(page->key, blocks->first + done,
		                                        blocks->length - appended, blocks->version);
		struct place place = { .osd = osd };

		if (!transaction_append(edit->txn, pool_disk(edit->pool, osd), &record,
		                        pieces + done, &place.at))
			break;
		edit_touch(edit, page);
		extents_add_place(page, record.block, record.block + pieces_in(record.length),
		                  record.version, place);
		appended += record.length;
	}
	return appended;
}
