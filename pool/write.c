/* pool_commit: turning a batch of changed files into one transaction. For each file it opens an
 * edit, asks the allocator where each object goes, and appends the new blocks there. Closing the
 * edit writes the pages. pool/epoch/commit.h then makes it all durable. */
#include "pool/background/cleaner.h"
#include "pool/epoch/commit.h"
#include "pool/epoch/edit.h"
#include "pool/format/extent.h"
#include "pool/pool.h"
#include "pool/published.h"
#include "pool/retry.h"

static bool overlap(struct pool_range a, struct pool_range b)
{
	return a.first < b.end && b.first < a.end;
}

/* Makes a hole of `blocks`, in this page and all below it. */
static int cut(struct edit *edit, struct page *page, struct pool_range blocks)
{
	const struct pool_range own = page_blocks(page->key.number);

	if (page->extent_count && overlap(own, blocks)) {
		const uint32_t first = (uint32_t)(MAX(blocks.first, own.first) - own.first);
		const uint32_t end = (uint32_t)(MIN(blocks.end, own.end) - own.first);
		const uint32_t index = extents_from(page, first);

		if (index < page->extent_count && page->extents[index].first < end) {
			edit_change(edit, page);
			extents_cut(page, first, end);
		}
	}
	for (uint32_t i = page->ref_count; i-- > 0;) {
		const uint64_t number = page->refs[i].number;
		const struct pool_range below = page_blocks(number);
		struct page *child;

		if (page_is_spill(number) || !overlap(below, blocks))
			continue;
		if (blocks.first <= below.first && below.end <= blocks.end) {
			edit_change(edit, page);
			TRY(edit_drop(edit, number));
			page_drop_ref(page, number);
		} else {
			TRY(edit_page(edit, number, EDIT_ANY, &child));
			TRY(cut(edit, child, blocks));
		}
	}
	return 0;
}

/* The first run of `blocks` that makes one record: they follow each other, and only the last is
 * short. */
static struct extent first_run(const struct transaction *txn, const struct pool_block *blocks,
                               size_t count)
{
	struct extent run = { .first = (uint16_t)(blocks[0].number % POOL_OBJECT_BLOCKS),
		              .length = blocks[0].length,
		              .version = txn->epoch };

	for (size_t i = 1; i < count && run.length == i * POOL_BLOCK_BYTES &&
	                   blocks[i].number == blocks[0].number + i;
	     i++)
		run.length += blocks[i].length;
	return run;
}

/* The blocks are all in one object. If they cannot go where the rest of it is, the page is flagged,
 * and a background repair brings the rest along. */
static int write_object(struct edit *edit, const struct pool_block *blocks, size_t count)
{
	struct pool *pool = edit->pool;
	const uint8_t *pieces[POOL_OBJECT_BLOCKS];
	struct extent run;
	uint64_t cost = 0;
	struct page *page;

	assert(count <= POOL_OBJECT_BLOCKS);
	TRY(edit_page(edit, page_number(0, blocks[0].number / POOL_OBJECT_BLOCKS), EDIT_ANY,
	              &page));
	edit_change(edit, page);
	for (size_t i = 0; i < count; i++) {
		assert(blocks[i].length > 0 && blocks[i].length <= POOL_BLOCK_BYTES);
		assert(i == 0 || blocks[i].number > blocks[i - 1].number);
		pieces[i] = blocks[i].bytes;
	}
	for (size_t i = 0; i < count; i += pieces_in(run.length)) {
		run = first_run(edit->txn, blocks + i, count - i);
		cost += segment_record_cost(RECORD_DATA, run.length);
	}

	const struct choice choice = edit_allocate(edit, page, ALLOCATE_WRITE, cost);

	if (choice.count <
	    transaction_fewest_copies(edit->txn, pool_copies(pool, edit->head->policy)))
		return OUTCOME_NO_ROOM;
	/* A drain may have passed this object already, and must then walk again (invariant 11). */
	for (uint32_t i = 0; i < choice.count; i++)
		pool->backlog->drain_again |= config_member(pool->config, choice.osds[i])->draining;
	for (size_t i = 0; i < count; i += pieces_in(run.length)) {
		run = first_run(edit->txn, blocks + i, count - i);
		extents_put(page, &run);
		for (uint32_t j = 0; j < choice.count; j++)
			if (edit_append_blocks(edit, page, &run, pieces + i, choice.osds[j]) <
			    run.length)
				return OUTCOME_NO_ROOM;
	}
	edit->txn->new_blocks += count;
	return edit_release(edit, page);
}

static int write_spill(struct edit *edit, const struct pool_spill *spill)
{
	struct page *page;

	TRY(edit_page(edit, page_number(PAGE_SPILL_RANK, spill->index), EDIT_ANY, &page));
	edit_change(edit, page);
	return edit_set_payload(edit, page, spill->bytes, spill->length);
}

static int write_contents(struct edit *edit, const struct pool_change *change)
{
	if (edit->head->ref_count && edit->head->policy.copies != change->policy.copies)
		pool_unsettle(edit->pool);
	edit->head->policy = change->policy;
	TRY(edit_set_payload(edit, edit->head, change->head, change->head_length));
	for (size_t i = 0; i < change->cut_count; i++)
		TRY(cut(edit, edit->head, change->cuts[i]));
	for (size_t first = 0, end = 0; first < change->block_count; first = end) {
		const uint64_t fragment = change->blocks[first].number / POOL_OBJECT_BLOCKS;

		while (end < change->block_count &&
		       change->blocks[end].number / POOL_OBJECT_BLOCKS == fragment)
			end++;
		TRY(write_object(edit, change->blocks + first, end - first));
	}
	for (size_t i = 0; i < change->spill_count; i++)
		TRY(write_spill(edit, &change->spills[i]));
	return 0;
}

static int apply_change(struct transaction *txn, const struct pool_change *change)
{
	AUTO_EDIT struct edit edit = { 0 };

	TRY(edit_open_or_create(txn, change->file, change->created, &edit));

	const bool existed = edit.head->stored && !edit.head->deleted;

	if (change->deleted && !existed)
		return 0;
	edit_change(&edit, edit.head);
	if (change->deleted) {
		txn->totals.files--;
		TRY(edit_tombstone(&edit));
	} else {
		txn->totals.files += !existed;
		if (edit.head->deleted)
			page_retire_all(edit.head);
		edit.head->deleted = false;
		TRY(write_contents(&edit, change));
	}
	return edit_close(&edit);
}

/* Files with data go first, so that the other pages can join the OSDs that those have woken. */
static int apply_batch(struct transaction *txn, const struct pool_batch *batch)
{
	struct totals *totals = &txn->totals;

	totals->next_file = MAX(totals->next_file, batch->next_file);
	totals->wall_ns = env_wall_ns(txn->pool->env);
	for (int with_data = 1; with_data >= 0; with_data--)
		for (size_t i = 0; i < batch->count; i++)
			if ((!batch->changes[i].deleted && batch->changes[i].block_count) ==
			    with_data)
				TRY(apply_change(txn, &batch->changes[i]));
	return 0;
}

/* About the most that the batch could append to one OSD. */
static uint64_t plan_batch(const struct pool *pool, const struct pool_batch *batch,
                           struct transaction *plan)
{
	uint64_t bytes = 0;

	*plan = (struct transaction){ batch->awaited ? TRANSACTION_AWAITED : TRANSACTION_FULL,
		                      RESERVE_NAMES, .copies = pool_default_copies(pool),
		                      .lifetime = batch->awaited ? LIFETIME_AWAITED
		                                                 : LIFETIME_WRITE_BACK };
	for (size_t i = 0; i < batch->count; i++) {
		const struct pool_change *change = &batch->changes[i];

		if (change->deleted) {
			bytes += segment_record_cost(RECORD_TOMBSTONE, 0);
			continue;
		}
		plan->copies = MAX(plan->copies, change->policy.copies);
		bytes += pool_page_cost(change->head_length) / 2;
		for (size_t j = 0; j < change->spill_count; j++)
			bytes += pool_page_cost(change->spills[j].length) / 2;
		for (size_t j = 0; j < change->block_count; j++)
			bytes += pool_block_cost(change->blocks[j].length);
		if (change->block_count)
			plan->reserve = RESERVE_DATA;
	}
	return bytes;
}

static int write_batch(struct pool *pool, struct transaction txn, const struct pool_batch *batch)
{
	TRY(transaction_begin(pool, &txn));
	return transaction_commit(&txn, apply_batch(&txn, batch));
}

static int commit_batch(struct pool *pool, void *context)
{
	const struct pool_batch *batch = context;
	struct transaction plan;
	const uint64_t bytes = plan_batch(pool, batch, &plan);

	TRY(transaction_ready(pool));
	TRY(cleaner_make_room(pool, bytes + bytes / 8));

	int result = write_batch(pool, plan, batch);

	/* The space was promised when the writes were accepted (invariant 12). So clean harder, dip
	 * into the reserve, and if an OSD that would have had the room is missing, make do with
	 * fewer copies. */
	if (result == OUTCOME_NO_ROOM) {
		TRY(cleaner_make_room(pool, 4 * bytes + POOL_OBJECT_BLOCKS * POOL_MAP_COST));
		plan.reserve = RESERVE_NAMES;
		plan.lenient = any_disk_is_missed(pool);
		result = write_batch(pool, plan, batch);
	}
	pool->backlog->committed_ns = pool_now_ns(pool);
	pool->backlog->garbage = true;
	return result == OUTCOME_NO_ROOM ? -ENOSPC : result;
}

int pool_commit(struct pool *pool, const struct pool_batch *batch)
{
	struct pool_batch own = *batch;

	assert(batch->count <= POOL_MAX_BATCH_FILES);
	WRITER_LOCK_HOLD(pool);

	const int result = retry(pool, commit_batch, &own);

	if (result < 0 && !pool->epochs->commit_error)
		pool_event(pool, LEVEL_ERROR, "commit-failed", NULL,
		           "cannot commit recent changes: %s. They stay in memory, and are tried "
		           "again; "
		           "see: osdfs status %s",
		           g_strerror(-result), pool->directory);
	pool->epochs->commit_error = -result;
	assert(result > OUTCOME_NO_ROOM); /* no outcome leaves the pool */
	return result;
}
