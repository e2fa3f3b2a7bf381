#include "pool/epoch/checkpoint.h"

#include "pool/members/members.h"

/* Each kind of job uses one of three fields, and the mark has just that one. */
static uint32_t *counter_of(struct job_progress *job, enum pool_job_kind kind)
{
	if (kind == POOL_JOB_HEAL)
		return &job->heal_level;
	return kind == POOL_JOB_DRAIN ? &job->drain_walks : &job->stage;
}

int checkpoint_read_mark(struct catalog *catalog, struct checkpoint_mark *mark)
{
	AUTO_WRITER struct writer bytes = { 0 };

	TRY(catalog_get_mark(catalog, &bytes));

	struct reader in = reader_of(bytes.bytes, bytes.length);

	get_copy(&in, mark->pool.bytes, sizeof(mark->pool.bytes));
	mark->term = get_u64(&in);
	mark->epoch = get_u64(&in);
	mark->totals = totals_get(&in);
	mark->unknown_files = get_varint(&in);
	for (enum pool_job_kind kind = 0; kind < POOL_JOB_KINDS; kind++) {
		struct job_progress *job = &mark->kept.jobs[kind];

		*job = (struct job_progress){ .started_epoch = get_varint(&in) };
		job->at.key.file = get_varint(&in);
		job->at.key.number = get_varint(&in);
		*counter_of(job, kind) = get_bounded(&in, UINT32_MAX);
		job->walked_bytes = get_varint(&in);
		job->left_pages = get_varint(&in);
	}
	mark->kept.fewest_writable = in.left ? get_bounded(&in, ENOUGH_WRITABLE) : ENOUGH_WRITABLE;
	return in.failed ? -EUCLEAN : 0;
}

static int save_mark(struct pool *pool, uint64_t epoch, const struct totals *totals)
{
	AUTO_WRITER struct writer out = { 0 };

	put_bytes(&out, pool->uuid.bytes, sizeof(pool->uuid.bytes));
	put_u64(&out, config_term(pool->config)->id);
	put_u64(&out, epoch);
	totals_put(totals, &out);
	put_varint(&out, pool->epochs->unknown_files);
	for (enum pool_job_kind kind = 0; kind < POOL_JOB_KINDS; kind++) {
		struct job_progress *job = &pool->checkpoint->jobs[kind];

		put_varint(&out, job->started_epoch);
		put_varint(&out, job->at.key.file);
		put_varint(&out, job->at.key.number);
		put_varint(&out, *counter_of(job, kind));
		put_varint(&out, job->walked_bytes);
		put_varint(&out, job->left_pages);
	}
	put_varint(&out, pool->checkpoint->fewest_writable);
	return catalog_put_mark(pool->catalogs->writer, &out);
}

/* The tail of a disk that is out of service stays where the catalog last knew it to be sound. */
static struct segment_id tail_of(const struct disk *disk)
{
	return disk_serves(disk) ? osd_tail(disk->osd) : disk->tail;
}

static int save_disk(struct pool *pool, struct disk *disk, uint64_t epoch)
{
	size_t count;
	const uint32_t *changes = osd_changes(disk->osd, &count);

	if (!disk->tracked)
		return disk->checkpoint_due ? catalog_drop_osd(pool->catalogs->writer, disk->number)
		                            : 0;
	if (!count && !disk->checkpoint_due && !disk->appended)
		return 0;
	for (size_t i = 0; i < count; i++) {
		const struct segment_use use = osd_segment(disk->osd, changes[i]);
		const struct catalog_segment row = { changes[i], use.generation, use.live_bytes,
			                             use.written_bytes };

		TRY(catalog_put_segment(pool->catalogs->writer, disk->number, &row));
	}

	const struct segment_id tail = tail_of(disk);
	const struct catalog_osd row = {
		.number = disk->number,
		.tail_segment = tail.number,
		.tail_generation = tail.generation,
		.counted_epoch = disk->appended ? epoch : disk->counted_epoch,
		.used_segments = osd_usage(disk->osd, false).used_segments,
	};

	return catalog_put_osd(pool->catalogs->writer, &row);
}

int checkpoint_save(struct pool *pool, uint64_t epoch, const struct totals *totals)
{
	assert(writer_lock_is_held(pool) && epoch >= pool->epochs->durable);
	assert(epoch <= pool->epochs->newest); /* never ahead of the logs (invariant 1) */
	FOR_DISKS (pool, disk)
		TRY(save_disk(pool, disk, epoch));
	return save_mark(pool, epoch, totals);
}

void checkpoint_saved(struct pool *pool, uint64_t epoch)
{
	FOR_DISKS (pool, disk) {
		if (disk->appended)
			member_of(pool, disk)->seen_epoch = disk->counted_epoch = epoch;
		disk->appended = 0;
		disk->tail = tail_of(disk);
		disk->checkpoint_due = false;
		osd_clear_changes(disk->osd);
	}
	pool->epochs->revision++;
	pool->epochs->checkpoints++;
}

int checkpoint_commit(struct pool *pool)
{
	int result = catalog_begin(pool->catalogs->writer);

	if (result == 0)
		result = checkpoint_save(pool, pool->epochs->durable, &pool->epochs->totals);
	if (result == 0)
		result = catalog_commit(pool->catalogs->writer);
	if (result == 0)
		checkpoint_saved(pool, pool->epochs->durable);
	else
		catalog_rollback(pool->catalogs->writer);
	return result;
}
