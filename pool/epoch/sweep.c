#include "pool/epoch/sweep.h"

#include "pool/epoch/commit.h"

enum {
	STRETCH_PAGES = 4096
};

static void add_cost(void *total, G_GNUC_UNUSED struct place place, uint32_t bytes)
{
	*(uint64_t *)total += bytes;
}

static int close_edit(struct edit *edit)
{
	const int result = edit->head ? edit_close(edit) : 0;

	edit_free(edit);
	return result;
}

/* ENOENT if there is no such page. */
static int visit_key(struct transaction *txn, struct sweep *sweep, struct edit *edit,
                     struct page_key key)
{
	struct page *page;

	if (!edit->head || edit->head->key.file != key.file) {
		TRY(close_edit(edit));
		TRY(edit_open(txn, key.file, edit));
	}
	TRY(edit_page(edit, key.number, EDIT_EXISTING, &page));
	if (!page->touched)
		page_costs(page, add_cost, &sweep->walked_bytes);
	sweep->visit(sweep, edit, page);
	return page_level(key.number) ? 0 : edit_release(edit, page);
}

static int compare_keys(const void *a, const void *b)
{
	return page_key_compare(*(const struct page_key *)a, *(const struct page_key *)b);
}

void sort_keys(GArray *keys)
{
	struct page_key *key = (struct page_key *)(void *)keys->data;
	uint32_t kept = 0;

	g_array_sort(keys, compare_keys);
	for (uint32_t i = 0; i < keys->len; i++)
		if (!kept || page_key_compare(key[kept - 1], key[i]) != 0)
			key[kept++] = key[i];
	g_array_set_size(keys, kept);
}

int sweep_keys(struct transaction *txn, const GArray *keys, struct sweep *sweep)
{
	AUTO_EDIT struct edit edit = { 0 };

	for (uint32_t i = 0; i < keys->len; i++) {
		const int result =
		        visit_key(txn, sweep, &edit, g_array_index(keys, struct page_key, i));

		TRY(result == -ENOENT ? 0 : result);
	}
	return close_edit(&edit);
}

int sweep_stretch(struct transaction *txn, struct page_cursor *cursor, struct sweep *sweep)
{
	assert(sweep->budget_bytes > 0 && !sweep->ended);

	AUTO_EDIT struct edit edit = { 0 };

	if (!cursor->end_file)
		cursor->end_file = txn->pool->epochs->totals.next_file;
	for (uint32_t pages = 0; pages < STRETCH_PAGES && sweep->io_bytes < sweep->budget_bytes;
	     pages++) {
		struct reader row;
		int result = catalog_next_page(txn->pool->catalogs->writer, sweep->flag,
		                               &cursor->key, &row);

		if (result == -ENOENT || (result == 0 && cursor->key.file >= cursor->end_file)) {
			sweep->ended = true;
			*cursor = (struct page_cursor){ 0 };
			break;
		}
		TRY(result);
		result = visit_key(txn, sweep, &edit, cursor->key);
		TRY(result == -ENOENT ? -EUCLEAN : result);
		sweep->io_bytes = txn->appended_bytes + sweep->counts.checked_bytes;
		if (transaction_should_end(txn))
			break;
	}
	return close_edit(&edit);
}

int sweep_keys_and_commit(struct pool *pool, struct transaction *txn, const GArray *keys,
                          struct sweep *sweep)
{
	TRY(transaction_begin(pool, txn));
	return transaction_commit(txn, sweep_keys(txn, keys, sweep));
}

void sweep_report_damage(const struct pool *pool, const struct sweep *sweep)
{
	if (sweep->counts.newly_damaged)
		pool_event(
		        pool, LEVEL_ERROR, "damage-found", NULL,
		        "found data with no good copy left; to see the files, run: osdfs status %s",
		        pool->directory);
}
