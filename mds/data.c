#include "mds/data.h"

#include "mds/admit.h"
#include "mds/lock.h"
#include "mds/view.h"

#include <errno.h>
#include <fcntl.h>

int data_begin(struct mds *mds, uint64_t file, struct data_change *change)
{
	for (;;) {
		TRY(view_get_file(mds, file, &change->inode));
		if (!change->inode->busy)
			break;
		mds_wait(mds);
	}
	change->inode->busy = true;
	inode_hold(mds, change->inode);
	change->mds = mds;
	change->edge_count = 0;
	change->cut = (struct pool_range){ 0 };
	change->cut_blocks = 0;
	return 0;
}

void data_end(struct data_change *change)
{
	assert(mutex_is_held(&change->mds->lock));
	assert(change->inode->busy);
	change->inode->busy = false;
	inode_release(change->mds, change->inode);
	pthread_cond_broadcast(&change->mds->progress);
}

static struct pool_range one_block(uint64_t number)
{
	return (struct pool_range){ number, number + 1 };
}

static struct pool_range blocks_reached(struct mds_span span)
{
	return (struct pool_range){ span.offset / POOL_BLOCK_BYTES,
		                    view_blocks(span.offset + span.length) };
}

/* Edges */

/* Notes the block if it has bytes of the file that the span leaves alone. */
static void consider_edge(struct data_change *change, struct mds_span span, uint64_t number)
{
	const uint64_t start = number * POOL_BLOCK_BYTES;
	const uint64_t end = span.offset + span.length;
	const uint64_t size = change->inode->page.size;

	if (start >= size || (span.offset <= start && end >= MIN(size, start + POOL_BLOCK_BYTES)))
		return;

	struct edge *edge = &change->edges[change->edge_count++];

	edge->number = number;
	edge->from = (uint32_t)(MAX(span.offset, start) - start);
	edge->to = (uint32_t)MIN(end - start, POOL_BLOCK_BYTES);
	edge->fetched = false;
	assert(edge->from < edge->to);
}

static void find_edges(struct data_change *change, struct mds_span span)
{
	const struct pool_range range = blocks_reached(span);

	assert(span.length > 0 && change->edge_count == 0);
	consider_edge(change, span, range.first);
	if (range.end - 1 > range.first)
		consider_edge(change, span, range.end - 1);
}

static struct edge *edge_to_fetch(struct data_change *change)
{
	for (size_t i = 0; i < change->edge_count; i++) {
		struct edge *edge = &change->edges[i];

		if (!edge->fetched &&
		    view_run_at(change->inode, one_block(edge->number)).kind == RUN_UNCHANGED)
			return edge;
	}
	return NULL;
}

/* Waits until the operation is admitted with every edge in memory. Reading an edge releases the
 * lock, which voids the admission; and admission may commit the transaction that had an edge. So it
 * loops, and ends because each edge is read only once. `cost` is 0 if no new space is needed. */
static int admit(struct data_change *change, uint64_t cost)
{
	struct mds *mds = change->mds;
	const struct inode *inode = change->inode;

	assert(inode->busy && inode->holds > 0);
	for (;;) {
		TRY(cost ? admit_growth(mds, inode->policy.copies, cost) : admit_change(mds));
		if (inode->deleted)
			return -ESTALE;

		struct edge *edge = edge_to_fetch(change);

		if (!edge)
			return 0;
		TRY(view_read_stored(mds, inode->id, one_block(edge->number), edge->bytes));
		edge->fetched = true;
		edge->length = POOL_BLOCK_BYTES;
		while (edge->length && edge->bytes[edge->length - 1] == 0)
			edge->length--;
	}
}

static struct dirty_run edge_contents(const struct data_change *change, const struct edge *edge)
{
	struct dirty_run run = view_run_at(change->inode, one_block(edge->number));

	if (run.kind == RUN_UNCHANGED) {
		assert(edge->fetched);
		run.bytes = edge->bytes;
		run.length = edge->length;
	}
	return run;
}

/* Returns the file's dirty data in the open transaction. Changing a stored object also rewrites its
 * block map, so the first change of each is charged for that. */
static struct dirty *open_data(const struct data_change *change, struct pool_range range)
{
	struct delta *delta = txn_dirty(change->mds, change->inode);
	const uint64_t end =
	        delta->created ? 0 : MIN(range.end, view_blocks(change->inode->page.size) + 1);

	assert(change->inode->busy && !change->inode->deleted);
	if (!delta->data)
		delta->data = dirty_new();
	for (uint64_t first = range.first - range.first % POOL_OBJECT_BLOCKS; first < end;
	     first += POOL_OBJECT_BLOCKS)
		if (!dirty_has_block_in(delta->data,
		                        (struct pool_range){ first, first + POOL_OBJECT_BLOCKS }))
			delta->overhead += POOL_MAP_COST;
	return delta->data;
}

/* Copies the present contents of an edge into the open transaction, where they can be changed. */
static void keep_edge(const struct data_change *change, struct dirty *data, const struct edge *edge)
{
	const struct dirty_run run = edge_contents(change, edge);

	if (run.length && !dirty_has_block_in(data, run.range))
		dirty_write(data, &change->mds->open->arena, edge->number, 0, run.bytes,
		            run.length);
}

static void stamp(const struct data_change *change)
{
	struct file_page *page = &change->inode->page;

	page->mtime = page->ctime = mds_now(change->mds);
	txn_dirty(change->mds, change->inode);
}

/* Writing */

static int write_span(struct data_change *change, struct mds_span span, const uint8_t *bytes)
{
	struct inode *inode = change->inode;
	const struct pool_range range = blocks_reached(span);
	const uint64_t blocks = range.end - range.first;
	const uint64_t end = span.offset + span.length;
	uint64_t overwritten;

	assert(span.length <= MDS_MAX_IO_BYTES && end <= MDS_MAX_FILE_BYTES);
	find_edges(change, span);
	TRY(admit(change, blocks * pool_block_cost(POOL_BLOCK_BYTES) + 2 * POOL_MAP_COST +
	                          txn_head_cost(inode)));
	TRY(view_count(change->mds, inode, range, &overwritten));

	struct dirty *data = open_data(change, range);

	for (size_t i = 0; i < change->edge_count; i++)
		keep_edge(change, data, &change->edges[i]);
	for (uint64_t at = span.offset; at < end;) {
		const uint32_t offset = at % POOL_BLOCK_BYTES;
		const uint32_t length = (uint32_t)MIN(POOL_BLOCK_BYTES - offset, end - at);

		dirty_write(data, &change->mds->open->arena, at / POOL_BLOCK_BYTES, offset,
		            bytes + (at - span.offset), length);
		at += length;
	}
	inode->page.blocks += blocks - overwritten;
	inode->page.size = MAX(inode->page.size, end);
	stamp(change);
	return (int)span.length;
}

ssize_t mds_write(struct mds *mds, uint64_t file, struct mds_span span, const void *bytes)
{
	LOCK_SCOPE(mds);
	struct data_change change;
	int result = span.length ? -EFBIG : 0;

	TRY(data_begin(mds, file, &change));
	if (span.length && span.offset < MDS_MAX_FILE_BYTES) {
		span.length =
		        MIN(MIN(span.length, MDS_MAX_IO_BYTES), MDS_MAX_FILE_BYTES - span.offset);
		result = write_span(&change, span, bytes);
	}
	data_end(&change);
	return result;
}

/* Making holes */

static int prepare_hole(struct data_change *change, struct mds_span span, uint64_t cost)
{
	const uint64_t size = change->inode->page.size;

	if (span.length && span.offset <= size) {
		const uint64_t end = span.offset + span.length;

		span.length = MIN(end, size) - span.offset;
		if (span.length)
			find_edges(change, span);
		/* A lost block map stands for blocks past the end of the file too, so a hole
		 * that reaches the end cuts all the way. */
		change->cut = (struct pool_range){ view_blocks(span.offset),
			                           end < size ? end / POOL_BLOCK_BYTES
			                                      : POOL_MAX_BLOCKS };
	}
	TRY(admit(change, cost));
	if (change->cut.first >= change->cut.end)
		return 0;
	return view_count(change->mds, change->inode, change->cut, &change->cut_blocks);
}

static void make_hole(const struct data_change *change)
{
	struct inode *inode = change->inode;

	for (size_t i = 0; i < change->edge_count; i++) {
		const struct edge *edge = &change->edges[i];

		if (edge_contents(change, edge).length <= edge->from)
			continue;

		struct dirty *data = open_data(change, one_block(edge->number));

		keep_edge(change, data, edge);
		dirty_zero(data, edge->number, edge->from, edge->to);
	}
	if (change->cut.first >= change->cut.end)
		return;
	/* Only the objects at the two ends of a cut keep a map. */
	open_data(change, one_block(change->cut.first));
	dirty_cut(open_data(change, one_block(change->cut.end - 1)), change->cut);
	inode->page.blocks -= MIN(change->cut_blocks, inode->page.blocks);
}

int data_prepare_resize(struct data_change *change, uint64_t size)
{
	if (size > MDS_MAX_FILE_BYTES)
		return -EFBIG;
	return prepare_hole(change, (struct mds_span){ size, MDS_MAX_FILE_BYTES - size }, 0);
}

void data_resize(struct data_change *change, uint64_t size)
{
	assert(size <= MDS_MAX_FILE_BYTES);
	make_hole(change);
	change->inode->page.size = size;
	stamp(change);
}

static int allocate(struct data_change *change, int mode, struct mds_span span)
{
	struct file_page *page = &change->inode->page;
	const struct pool_range range = blocks_reached(span);
	const bool zeroes = mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE);
	uint64_t present = range.end - range.first;

	if (!(mode & FALLOC_FL_PUNCH_HOLE))
		TRY(view_count(change->mds, change->inode, range, &present));
	TRY(prepare_hole(change, zeroes ? span : (struct mds_span){ 0 },
	                 (range.end - range.first - MIN(present, range.end - range.first)) *
	                         POOL_BLOCK_BYTES));
	make_hole(change);
	if (!(mode & FALLOC_FL_KEEP_SIZE))
		page->size = MAX(page->size, span.offset + span.length);
	stamp(change);
	return 0;
}

int mds_fallocate(struct mds *mds, uint64_t file, int mode, struct mds_span span)
{
	LOCK_SCOPE(mds);
	struct data_change change;

	if ((mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_ZERO_RANGE)) &&
	    mode != (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE))
		return -EOPNOTSUPP;
	if (span.length == 0)
		return -EINVAL;
	if (span.offset > MDS_MAX_FILE_BYTES || span.length > MDS_MAX_FILE_BYTES - span.offset)
		return -EFBIG;
	TRY(data_begin(mds, file, &change));

	const int result = allocate(&change, mode, span);

	data_end(&change);
	return result;
}
