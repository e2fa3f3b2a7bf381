#include "mds/view.h"

#include "mds/lock.h"
#include "mds/path.h"
#include "util/memory.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

struct dirty_run view_run_at(const struct inode *inode, struct pool_range range)
{
	const struct delta *deltas[] = { inode->open, inode->sealed };
	struct dirty_run run = { .kind = RUN_UNCHANGED, .range = range };

	for (size_t i = 0; i < G_N_ELEMENTS(deltas) && run.kind == RUN_UNCHANGED; i++) {
		if (!deltas[i])
			continue;
		run = dirty_run_at(deltas[i]->data, run.range);
		if (run.kind == RUN_UNCHANGED && deltas[i]->created)
			run.kind = RUN_HOLE;
	}
	assert(run.range.first == range.first && run.range.end > range.first);
	return run;
}

int view_get_file(struct mds *mds, uint64_t file, struct inode **inode)
{
	TRY(inode_get(mds, file, inode));
	if (S_ISREG((*inode)->page.mode))
		return 0;
	return S_ISDIR((*inode)->page.mode) ? -EISDIR : -EINVAL;
}

/* Data and holes */

struct relay {
	pool_range_visitor *visit;
	void *context;
	bool going;
};

static bool relay_range(void *context, struct pool_range range, enum pool_range_state state)
{
	struct relay *relay = context;

	relay->going = relay->visit(relay->context, range, state);
	return relay->going;
}

int view_visit_stored(struct mds *mds, const struct inode *inode, struct pool_range range,
                      pool_range_visitor *visit, void *context)
{
	struct relay relay = { visit, context, .going = true };

	assert(mutex_is_held(&mds->lock));
	while (relay.going && range.first < range.end) {
		const struct dirty_run run = view_run_at(inode, range);

		if (run.kind == RUN_BLOCK)
			relay_range(&relay, run.range, POOL_RANGE_STORED);
		else if (run.kind == RUN_UNCHANGED)
			TRY(pool_ranges(mds->pool, inode->id, run.range, relay_range, &relay));
		range.first = run.range.end;
	}
	return 0;
}

/* Most files have no holes. The page's count of blocks shows that, and the pool is not asked. */
static int visit_data(struct mds *mds, const struct inode *inode, struct pool_range range,
                      pool_range_visitor *visit, void *context)
{
	const uint64_t end = view_blocks(inode->page.size);

	range.end = MIN(range.end, end);
	if (range.first >= range.end || (mds->counts_exact && inode->page.blocks == 0))
		return 0;
	if (!mds->counts_exact || inode->page.blocks != end)
		return view_visit_stored(mds, inode, range, visit, context);
	visit(context, range, POOL_RANGE_STORED);
	return 0;
}

static bool add_blocks(void *context, struct pool_range range, enum pool_range_state state)
{
	if (state != POOL_RANGE_UNMAPPED)
		*(uint64_t *)context += range.end - range.first;
	return true;
}

int view_count(struct mds *mds, const struct inode *inode, struct pool_range range, uint64_t *count)
{
	*count = 0;
	if (range.first > 0 || range.end < view_blocks(inode->page.size))
		return visit_data(mds, inode, range, add_blocks, count);
	*count = inode->page.blocks;
	return 0;
}

static bool stop_at_data(void *context, struct pool_range range, enum pool_range_state state)
{
	(void)state;
	*(uint64_t *)context = range.first;
	return false;
}

static bool pass_data(void *context, struct pool_range range, enum pool_range_state state)
{
	uint64_t *block = context;

	(void)state;
	if (range.first > *block)
		return false;
	*block = range.end;
	return true;
}

int64_t mds_seek(struct mds *mds, uint64_t file, uint64_t offset, int whence)
{
	LOCK_SCOPE(mds);
	const struct pool_range rest = { offset / POOL_BLOCK_BYTES, POOL_MAX_BLOCKS };
	const bool for_data = whence == SEEK_DATA;
	uint64_t block = for_data ? rest.end : rest.first;
	struct inode *inode;

	if (!for_data && whence != SEEK_HOLE)
		return -EINVAL;
	TRY(view_get_file(mds, file, &inode));
	if (offset >= inode->page.size)
		return -ENXIO;
	TRY(visit_data(mds, inode, rest, for_data ? stop_at_data : pass_data, &block));
	if (for_data && block == rest.end)
		return -ENXIO;
	return (int64_t)CLAMP(block * POOL_BLOCK_BYTES, offset, inode->page.size);
}

/* Reading */

int view_read_stored(struct mds *mds, uint64_t file, struct pool_range range, uint8_t *bytes)
{
	mds_unlock(mds);

	const int result = pool_read(mds->pool, file, range, bytes);

	mds_lock(mds);
	if (result == -EIO)
		path_log_damage(mds, file, "data");
	return result;
}

/* A read in two parts: what is in memory is copied under the lock, and the rest comes from the
 * pool without it. */
struct reading {
	struct pool_range range;
	uint64_t length;
	uint64_t file_bytes;
	int64_t qos_ns;
	uint8_t *blocks;
	uint8_t *spare; /* stands in for a buffer that does not fit whole blocks */
	struct pool_range stored[MDS_MAX_IO_BYTES / POOL_BLOCK_BYTES + 1];
	size_t stored_count;
};

static uint8_t *block_in(const struct reading *reading, uint64_t number)
{
	return reading->blocks + (number - reading->range.first) * POOL_BLOCK_BYTES;
}

static void copy_cached(const struct inode *inode, struct reading *reading)
{
	for (struct pool_range rest = reading->range; rest.first < rest.end;) {
		const struct dirty_run run = view_run_at(inode, rest);
		uint8_t *target = block_in(reading, rest.first);
		const size_t bytes = (run.range.end - rest.first) * POOL_BLOCK_BYTES;

		assert(reading->stored_count < G_N_ELEMENTS(reading->stored));
		if (run.kind == RUN_BLOCK)
			memcpy(target, run.bytes, run.length);
		if (run.kind == RUN_UNCHANGED)
			reading->stored[reading->stored_count++] = run.range;
		else
			memset(target + run.length, 0, bytes - run.length);
		rest.first = run.range.end;
	}
}

static int start_reading(struct mds *mds, uint64_t file, struct mds_span span, uint8_t *bytes,
                         struct reading *reading)
{
	LOCK_SCOPE(mds);
	struct inode *inode;

	TRY(view_get_file(mds, file, &inode));
	if (span.offset >= inode->page.size || span.length == 0)
		return 0;
	reading->file_bytes = inode->page.size;
	reading->qos_ns = (int64_t)inode->page.qos_us * 1000;
	reading->length = MIN(MIN(span.length, MDS_MAX_IO_BYTES), inode->page.size - span.offset);
	reading->range = (struct pool_range){ span.offset / POOL_BLOCK_BYTES,
		                              view_blocks(span.offset + reading->length) };

	const size_t whole_bytes = (reading->range.end - reading->range.first) * POOL_BLOCK_BYTES;

	if (span.offset % POOL_BLOCK_BYTES || whole_bytes > span.length)
		reading->spare = mem_alloc(whole_bytes);
	reading->blocks = reading->spare ? reading->spare : bytes;
	copy_cached(inode, reading);
	return 0;
}

ssize_t mds_read(struct mds *mds, uint64_t file, struct mds_span span, void *bytes)
{
	return mds_read_for(mds, 0, file, span, bytes);
}

ssize_t mds_read_for(struct mds *mds, uint64_t group, uint64_t file, struct mds_span span,
                     void *bytes)
{
	struct reading reading = { 0 };
	int result = start_reading(mds, file, span, bytes, &reading);

	assert(!mutex_is_held(&mds->lock)); /* A slow disk must not hold up other calls. */
	for (size_t i = 0; result == 0 && i < reading.stored_count; i++)
		result = pool_read(mds->pool, file, reading.stored[i],
		                   block_in(&reading, reading.stored[i].first));
	if (result == 0 && group && reading.stored_count)
		pool_note_reader(mds->pool, &(struct pool_reader){ group, reading.qos_ns }, file,
		                 reading.file_bytes);
	if (result == 0 && reading.spare)
		memcpy(bytes, reading.spare + span.offset % POOL_BLOCK_BYTES, reading.length);
	free(reading.spare);
	if (result == -EIO) {
		LOCK_SCOPE(mds);

		path_log_damage(mds, file, "data");
	}
	return result < 0 ? result : (ssize_t)reading.length;
}
