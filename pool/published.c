#include "pool/published.h"

#include "pool/admin.h"
#include "pool/background/jobs.h"
#include "pool/members/capacity.h"
#include "pool/redundancy/space.h"
#include "util/memory.h"
#include "util/units.h"

/* With less than this free under the catalog, nothing may grow. */
#define CATALOG_RESERVE_BYTES (2 * MIB)
/* Other programs fill the hosts too, so even an idle pool measures its space again. */
#define SPACE_LIFETIME_NS (100 * NS_PER_MS)

struct published {
	struct mutex lock;
	uint64_t edition; /* counts the times that the writer has published */
	struct totals totals;
	struct pool_job_status jobs[POOL_JOB_KINDS];
	/* By the number of copies. Measured on demand. */
	struct pool_space spaces[POOL_MAX_COPIES + 1];
	int64_t spaces_until_ns[POOL_MAX_COPIES + 1];
	_Atomic uint64_t cache_bytes; /* needs no lock */
};

struct published *published_new(void)
{
	return MEM_NEW(struct published, 1);
}

void publish_and_unlock(struct pool *const *variable)
{
	struct pool *pool = *variable;
	struct published *published = pool->published;

	mutex_lock(&published->lock);
	for (enum pool_job_kind kind = 0; pool->config && kind < POOL_JOB_KINDS; kind++)
		published->jobs[kind] = job_status(pool, kind);
	memset(published->spaces_until_ns, 0, sizeof(published->spaces_until_ns));
	published->totals = pool->epochs->totals;
	published->cache_bytes = pool->settings->cache_bytes;
	published->edition++;
	mutex_unlock(&published->lock);
	writer_unlock(pool);
}

uint64_t pool_next_file(struct pool *pool)
{
	MUTEX_HOLD(&pool->published->lock);
	return MAX(pool->published->totals.next_file, 1);
}

struct pool_job_status pool_job_status(struct pool *pool, enum pool_job_kind kind)
{
	assert(kind < POOL_JOB_KINDS);
	MUTEX_HOLD(&pool->published->lock);
	return pool->published->jobs[kind];
}

bool pool_writable(struct pool *pool)
{
	return pool->epochs->writable;
}

uint64_t pool_cache_bytes(struct pool *pool)
{
	return pool->published->cache_bytes;
}

static struct pool_space measure_space(struct pool *pool, uint32_t copies)
{
	const uint64_t catalog_bytes = catalog_free_bytes(pool->directory);

	reader_enter(pool);
	space_ask_hosts(pool);
	copies = copies ? copies : pool_default_copies(pool);

	struct pool_space space = {
		.total_bytes = space_usable(pool, copies),
		.room_bytes = catalog_bytes < CATALOG_RESERVE_BYTES ? 0 : space_room(pool, copies),
		.batch_limit =
		        MIN(space_batch_limit(pool), MAX(catalog_bytes / 8, MIN_BATCH_BYTES)),
		.domains = pool->members->writable_domains,
	};

	FOR_DISKS (pool, disk)
		space.overdrawn |= disk_is_writable(pool, disk) && space_of(disk).overdrawn;
	reader_leave(pool);
	return space;
}

struct pool_space pool_space(struct pool *pool, uint32_t copies)
{
	struct published *published = pool->published;
	const int64_t now_ns = pool_now_ns(pool);

	copies = MIN(copies, POOL_MAX_COPIES);
	mutex_lock(&published->lock);
	struct pool_space space = published->spaces[copies];

	if (now_ns >= published->spaces_until_ns[copies] || !published->spaces_until_ns[copies]) {
		const uint64_t edition = published->edition;

		mutex_unlock(&published->lock);
		space = measure_space(pool, copies);
		mutex_lock(&published->lock);
		/* A measure taken during a commit must not outlive it. */
		if (edition == published->edition) {
			published->spaces[copies] = space;
			published->spaces_until_ns[copies] = now_ns + SPACE_LIFETIME_NS;
		}
	}
	space.files = published->totals.files;
	mutex_unlock(&published->lock);
	return space;
}
