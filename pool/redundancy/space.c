#include "pool/redundancy/space.h"

#include "util/memory.h"
#include "util/units.h"

#define MAX_BATCH_BYTES (32 * MIB)
#define MIN_BATCH_BYTES (64 * KIB)
#define LARGEST_WRITE_BYTES MIB
/* With less than this free under the catalog, nothing may grow. */
#define CATALOG_RESERVE_BYTES (2 * MIB)
#define SPACE_LIFETIME_NS (100 * NS_PER_MS)

uint32_t space_per_segment(uint32_t segment_bytes)
{
	return segment_bytes - MIN(segment_bytes, 2 * MEDIUM_ALIGNMENT);
}

/* 8% of a small OSD, falling to 3% of a large one. */
static uint32_t slack_segments(uint32_t segments)
{
	return MAX(MAX(8, MIN(segments / 25 * 2, 64)), segments / 100 * 3);
}

static uint64_t capacity_of(uint32_t segments, uint32_t segment_bytes)
{
	return (uint64_t)(segments - MIN(segments, slack_segments(segments))) *
	       space_per_segment(segment_bytes);
}

uint64_t space_capacity(uint64_t size_bytes, uint32_t segment_bytes)
{
	return capacity_of(osd_segments_in(size_bytes, segment_bytes), segment_bytes);
}

struct disk_space space_of(const struct disk *disk)
{
	const struct osd_usage usage = osd_usage(disk->osd, false);
	const uint64_t each = space_per_segment(usage.segment_bytes);
	const uint32_t slack = slack_segments(usage.segments);
	struct disk_space space = {
		.capacity_bytes = capacity_of(usage.segments, usage.segment_bytes),
		.live_bytes = (uint64_t)MAX(0, (int64_t)usage.live_bytes + disk->planned),
		.batch_bytes = (slack - RESERVE_DATA) * each / 3,
	};

	/* Two batches may be in memory, and the last write to each takes it past the limit. */
	const uint64_t assured_bytes = usage.assured_segments * each / 2;

	space.batch_bytes =
	        MIN(space.batch_bytes, assured_bytes - MIN(assured_bytes, LARGEST_WRITE_BYTES));
	space.overdrawn = space.live_bytes + RESERVE_DATA * each +
	                          CLAMP(space.batch_bytes, MIN_BATCH_BYTES, MAX_BATCH_BYTES) >
	                  usage.segments * each;
	space.room_bytes = space.capacity_bytes - MIN(space.capacity_bytes, space.live_bytes);
	return space;
}

enum measure {
	MEASURE_CAPACITY,
	MEASURE_ROOM,
};

/* Indexed by domain, of which there are no more than disks. The last entry is free. */
static uint64_t *sum_domains(const struct pool *pool, enum measure measure)
{
	uint64_t *bytes = MEM_NEW(uint64_t, pool->disks->len + 1);

	FOR_DISKS (pool, disk) {
		if (!disk_is_writable(pool, disk))
			continue;

		const struct disk_space space = space_of(disk);

		bytes[disk->domain] += measure == MEASURE_ROOM
		                               ? space.room_bytes
		                               : MAX(space.capacity_bytes, space.live_bytes);
	}
	return bytes;
}

static uint64_t usable(const struct pool *pool, const uint64_t *domain_bytes, uint32_t copies)
{
	return map_usable_bytes(domain_bytes, pool->disks->len,
	                        MAX(1, MIN(copies, pool->writable_domains)));
}

uint64_t space_usable(const struct pool *pool, uint32_t copies)
{
	AUTO_FREE uint64_t *capacities = sum_domains(pool, MEASURE_CAPACITY);

	return usable(pool, capacities, copies);
}

uint64_t space_usable_with(const struct pool *pool, uint32_t copies, const struct disk *beside,
                           uint64_t capacity_bytes)
{
	AUTO_FREE uint64_t *capacities = sum_domains(pool, MEASURE_CAPACITY);

	capacities[beside ? beside->domain : pool->disks->len] += capacity_bytes;
	return map_usable_bytes(capacities, pool->disks->len + 1, copies);
}

uint64_t space_batch_limit(const struct pool *pool)
{
	uint64_t limit = MAX_BATCH_BYTES;

	FOR_DISKS (pool, disk)
		if (disk_is_writable(pool, disk))
			limit = MIN(limit, space_of(disk).batch_bytes);
	return MAX(limit, MIN_BATCH_BYTES);
}

static void ask_hosts(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_serves(pool, disk))
			(void)osd_usage(disk->osd, true);
}

void space_plan(struct pool *pool)
{
	const uint32_t copies = (uint32_t)pool->settings.copies;
	double live_bytes = 0;
	double shares = 0;

	ask_hosts(pool);

	AUTO_FREE uint64_t *rooms = sum_domains(pool, MEASURE_ROOM);
	const uint64_t room = usable(pool, rooms, copies);

	pool->some_needed = false;
	FOR_DISKS (pool, disk) {
		disk->needed =
		        room && rooms[disk->domain] >= room && pool->writable_domains > copies;
		pool->some_needed |= disk->needed;
		live_bytes += disk_serves(pool, disk) ? (double)space_of(disk).live_bytes : 0;
		shares += disk_is_writable(pool, disk) ? disk->map_share : 0;
	}
	FOR_DISKS (pool, disk)
		disk->fair_bytes =
		        shares > 0 ? (uint64_t)(live_bytes * disk->map_share / shares) : 0;
}

static struct pool_space measure_pool(struct pool *pool, uint32_t copies)
{
	const uint64_t catalog_bytes = catalog_free_bytes(pool->directory);

	pthread_rwlock_rdlock(&pool->view);
	ask_hosts(pool);
	copies = copies ? copies : (uint32_t)pool->settings.copies;

	AUTO_FREE uint64_t *rooms = sum_domains(pool, MEASURE_ROOM);
	struct pool_space space = {
		.total_bytes = space_usable(pool, copies),
		.room_bytes =
		        catalog_bytes < CATALOG_RESERVE_BYTES ? 0 : usable(pool, rooms, copies),
		.batch_limit =
		        MIN(space_batch_limit(pool), MAX(catalog_bytes / 8, MIN_BATCH_BYTES)),
		.domains = pool->writable_domains,
	};

	FOR_DISKS (pool, disk)
		space.overdrawn |= disk_is_writable(pool, disk) && space_of(disk).overdrawn;
	pthread_rwlock_unlock(&pool->view);
	return space;
}

struct pool_space pool_space(struct pool *pool, uint32_t copies)
{
	const int64_t now_ns = pool_now_ns(pool);

	copies = MIN(copies, POOL_MAX_COPIES);
	pthread_mutex_lock(&pool->notes_lock);
	struct pool_space space = pool->spaces[copies];

	if (now_ns >= pool->spaces_until_ns[copies] || !pool->spaces_until_ns[copies]) {
		const uint64_t turn = pool->noted_turn;

		pthread_mutex_unlock(&pool->notes_lock);
		space = measure_pool(pool, copies);
		pthread_mutex_lock(&pool->notes_lock);
		/* A measure taken during a commit must not outlive it. */
		if (turn == pool->noted_turn) {
			pool->spaces[copies] = space;
			pool->spaces_until_ns[copies] = now_ns + SPACE_LIFETIME_NS;
		}
	}
	space.files = pool->noted_totals.files;
	pthread_mutex_unlock(&pool->notes_lock);
	return space;
}
