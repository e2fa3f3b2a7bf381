#include "pool/redundancy/space.h"

#include "pool/members/capacity.h"
#include "util/memory.h"

enum measure {
	MEASURE_CAPACITY,
	MEASURE_ROOM,
};

/* Indexed by domain, of which there are no more than disks. The last entry is free. */
static uint64_t *sum_domains(const struct pool *pool, enum measure measure)
{
	uint64_t *bytes = MEM_NEW(uint64_t, pool_disk_count(pool) + 1);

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
	return map_usable_bytes(domain_bytes, pool_disk_count(pool),
	                        MAX(1, MIN(copies, pool->members->writable_domains)));
}

uint64_t space_usable(const struct pool *pool, uint32_t copies)
{
	AUTO_FREE uint64_t *capacities = sum_domains(pool, MEASURE_CAPACITY);

	return usable(pool, capacities, copies);
}

uint64_t space_room(const struct pool *pool, uint32_t copies)
{
	AUTO_FREE uint64_t *rooms = sum_domains(pool, MEASURE_ROOM);

	return usable(pool, rooms, copies);
}

uint64_t space_usable_with(const struct pool *pool, uint32_t copies, const struct disk *beside,
                           uint64_t capacity_bytes)
{
	AUTO_FREE uint64_t *capacities = sum_domains(pool, MEASURE_CAPACITY);

	capacities[beside ? beside->domain : pool_disk_count(pool)] += capacity_bytes;
	return map_usable_bytes(capacities, pool_disk_count(pool) + 1, copies);
}

uint64_t space_batch_limit(const struct pool *pool)
{
	uint64_t limit = MAX_BATCH_BYTES;

	FOR_DISKS (pool, disk)
		if (disk_is_writable(pool, disk))
			limit = MIN(limit, space_of(disk).batch_bytes);
	return MAX(limit, MIN_BATCH_BYTES);
}

void space_ask_hosts(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			(void)osd_usage(disk->osd, true);
}

void space_plan(struct pool *pool)
{
	assert(writer_lock_is_held(pool));

	const uint32_t copies = pool_default_copies(pool);
	double live_bytes = 0;
	double shares = 0;

	space_ask_hosts(pool);

	AUTO_FREE uint64_t *rooms = sum_domains(pool, MEASURE_ROOM);
	const uint64_t room = usable(pool, rooms, copies);

	pool->members->some_needed = false;
	FOR_DISKS (pool, disk) {
		disk->needed = room && rooms[disk->domain] >= room &&
		               pool->members->writable_domains > copies;
		pool->members->some_needed |= disk->needed;
		live_bytes += disk_serves(disk) ? (double)space_of(disk).live_bytes : 0;
		shares += disk_is_writable(pool, disk) ? disk->map_share : 0;
	}
	FOR_DISKS (pool, disk)
		disk->fair_bytes =
		        shares > 0 ? (uint64_t)(live_bytes * disk->map_share / shares) : 0;
}
