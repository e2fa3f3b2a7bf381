#include "pool/members/failure.h"

#include "pool/members/weights.h"

/* After this long in service, an OSD's earlier failures no longer count against it. */
#define FORGIVEN_NS (600 * NS_PER_S)

enum {
	MOST_STRIKES = 10
};

static void restore_segment(void *context, const struct catalog_segment *segment)
{
	const struct segment_use use = { segment->generation, segment->live_bytes,
		                         segment->written_bytes };

	(void)osd_restore_segment(context, segment->number, use);
}

int disk_load_accounts(struct pool *pool, struct disk *disk)
{
	assert(readers_are_excluded(pool));

	struct catalog_osd row;

	osd_forget(disk->osd);
	TRY(catalog_get_osd(pool->catalogs->writer, disk->number, &row));
	TRY(catalog_segments(pool->catalogs->writer, disk->number, restore_segment, disk->osd));
	osd_clear_changes(disk->osd);
	disk->tail = (struct segment_id){ row.tail_segment, row.tail_generation };
	disk->counted_epoch = row.counted_epoch;
	return osd_usage(disk->osd, true).used_segments == row.used_segments ? 0 : -EUCLEAN;
}

void disk_untrack(struct pool *pool, struct disk *disk)
{
	assert(writer_lock_is_held(pool));
	readers_exclude(pool);
	disk->tracked = false;
	disk->checkpoint_due = true;
	osd_forget(disk->osd);
	readers_admit(pool);
}

void disk_schedule_probe(struct pool *pool, struct disk *disk)
{
	assert(!disk_is_present(disk));

	const int64_t now_ns = pool_now_ns(pool);

	if (disk->joined_ns && now_ns - disk->joined_ns > FORGIVEN_NS)
		disk->strikes = 0;
	disk->joined_ns = 0;
	disk->probe_ns = now_ns + (PROBE_NS << disk->strikes);
	disk->strikes = MIN(disk->strikes + 1, MOST_STRIKES);
}

static void leave_service(struct pool *pool, struct disk *disk, enum disk_state state)
{
	struct member *member = member_of(pool, disk);

	readers_exclude(pool);
	if (member->state == MEMBER_IN) {
		member->left_epoch = pool->epochs->durable;
		member->left_wall_ns = env_wall_ns(pool->env);
		pool_event(pool, LEVEL_ERROR, "osd-failed", member->path,
		           "OSD %u (%s) is out of service: %s", disk->number, member->path,
		           disk->problem);
	}
	disk_set_state(pool, disk, state);
	weights_refresh(pool);
	readers_admit(pool);
	disk_schedule_probe(pool, disk);
	pool_note_members_changed(pool);
}

void disk_note_missing(struct pool *pool, struct disk *disk)
{
	leave_service(pool, disk, DISK_MISSING);
}

void disk_dismiss(struct pool *pool, struct disk *disk, const char *doing, int result)
{
	assert(disk_is_present(disk) && result < 0);
	/* On a medium without locks, a second writer shows by a newer label. To go on with the
	 * other OSDs would be to fight it for them (invariant 10). */
	pool->epochs->superseded |= result == -EBUSY && osd_medium(disk->osd)->unlocked &&
	                            osd_label_is_newer(disk->osd);
	readers_exclude(pool);
	disk->appended = 0;
	disk_set_problem(disk, "%s failed: %s", doing, strerror(-result));
	/* What it was last told to append may never have arrived, so its table goes back to the
	 * last checkpoint. */
	if (disk->tracked && (!pool->catalogs->writer || disk_load_accounts(pool, disk) < 0))
		disk_untrack(pool, disk);
	leave_service(pool, disk, DISK_FAILED);
	readers_admit(pool);
}

bool any_write_failed(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_serves(disk) && osd_wait(disk->osd) < 0)
			return true;
	return false;
}

uint32_t dismiss_failed_disks(struct pool *pool)
{
	uint32_t count = 0;

	FOR_DISKS (pool, disk) {
		const int result = disk_serves(disk) ? osd_wait(disk->osd) : 0;

		if (result < 0) {
			member_of(pool, disk)->errors.write++;
			disk_dismiss(pool, disk, "a write", result);
			count++;
		}
	}
	return count;
}

bool collect_read_errors(struct pool *pool)
{
	assert(writer_lock_is_held(pool));

	bool any = false;

	FOR_DISKS (pool, disk) {
		const uint64_t read = atomic_exchange(&disk->read_errors, 0);
		const uint64_t checksum = atomic_exchange(&disk->checksum_errors, 0);

		member_of(pool, disk)->errors.read += read;
		member_of(pool, disk)->errors.checksum += checksum;
		any |= read || checksum;
	}
	return any;
}

void disk_remove(struct pool *pool, struct disk *disk)
{
	const char *path = member_of(pool, disk)->path;
	const bool works = disk_is_present(disk);
	uint32_t index;

	readers_exclude(pool);
	disk_set_state(pool, disk, DISK_REMOVED);
	if (!works)
		disk_close_medium(pool, disk);
	/* Its replacement may be in its very place. */
	if (!disk_at_path(pool, path) &&
	    g_ptr_array_find_with_equal_func(pool->members->paths, path, g_str_equal, &index))
		g_ptr_array_remove_index(pool->members->paths, index);
	disk_untrack(pool, disk);
	weights_refresh(pool);
	readers_admit(pool);
}
