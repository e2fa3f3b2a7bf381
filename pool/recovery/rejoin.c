#include "pool/recovery/rejoin.h"

#include "pool/members/discovery.h"
#include "pool/members/failure.h"
#include "pool/members/weights.h"
#include "util/memory.h"

#define HEALED_PROBE_NS (60 * NS_PER_S)

enum {
	REST_FACTOR = 4, /* the rest after a probe, against the time that it took */
};

static bool is_sought(const struct disk *disk)
{
	return disk->state == DISK_MISSING || disk->state == DISK_FAILED ||
	       disk->state == DISK_HEALED;
}

/* Marks the disks that are due, and returns the paths at which they might be. */
static GPtrArray *plan_probe(struct pool *pool)
{
	const int64_t now_ns = pool_now_ns(pool);
	GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);

	FOR_DISKS (pool, disk)
		disk->probed = is_sought(disk) && disk->probe_ns <= now_ns;
	for (uint32_t i = 0; i < pool->members->paths->len; i++) {
		bool taken = false;
		bool likely = false;

		FOR_DISKS (pool, disk) {
			const struct member *member = member_of(pool, disk);
			const bool own =
			        g_strcmp0(member->path, pool->members->paths->pdata[i]) == 0;

			taken |= own && (disk_is_present(disk) || disk->state == DISK_DIVERGED);
			/* One that was healed away is not worth waking other disks for. */
			likely |= disk->probed && (own || !member->healed);
		}
		if (likely && !taken)
			g_ptr_array_add(paths, g_strdup(pool->members->paths->pdata[i]));
	}
	return paths;
}

/* Someone else has gone on from one of our own terms, and may be writing now (invariant 10). */
static bool is_taken_over(const struct pool *pool, const struct found_osd *found)
{
	return found->config && !config_descends(pool->config, found->config) &&
	       config_fork(found->config, pool->config) >= pool->epochs->first;
}

static void mark_diverged(struct pool *pool, struct disk *disk, const char *problem)
{
	disk_set_state(pool, disk, DISK_DIVERGED);
	disk_set_problem(disk, "%s", problem);
	pool_event(pool, LEVEL_ERROR, "osd-failed", member_of(pool, disk)->path,
	           "OSD %u (%s) is not used: %s", disk->number, member_of(pool, disk)->path,
	           problem);
}

/* Returns whether the disk is present again. */
static bool take_back(struct pool *pool, struct disk *disk, struct found_osd *found)
{
	if (discovery_loss(pool, found, pool->config) == LOSS_DIVERGED) {
		mark_diverged(pool, disk,
		              "it has been written apart from the others. Copy out what you want "
		              "with osdfs "
		              "salvage, then wipe and replace it");
		return false;
	}
	discovery_attach(pool, found, disk);

	/* Writing its own state back shows whether it can be written at all. To find that fault, or
	 * an unreadable log, only in the recovery would cost a rebuild at every probe. */
	const bool readable = osd_check_marks(disk->osd, disk->tail) == 0;
	const int result =
	        readable ? osd_write_state(disk->osd, found->state.bytes, found->state.length)
	                 : -EIO;

	disk_set_state(pool, disk, result < 0 ? DISK_FAILED : DISK_RETURNING);
	if (result < 0) {
		disk_set_problem(disk, "a %s failed: %s", readable ? "write" : "read",
		                 strerror(-result));
		disk_schedule_probe(pool, disk);
	}
	return result == 0;
}

/* A disk that can no longer be written may still have the last copy of something. */
static void keep_for_reads(struct pool *pool, struct disk *disk, const char *path)
{
	struct found_osd *found;
	struct error unused;

	if (disk->state != DISK_FAILED ||
	    discovery_open(pool, path, MEDIUM_READ, &found, &unused) < 0)
		return;
	if (discovery_disk(pool, found) == disk)
		discovery_attach(pool, found, disk);
	found_osd_free(found);
}

static bool reopen(struct pool *pool, const struct found_osd *seen)
{
	struct disk *disk = discovery_disk(pool, seen);
	struct found_osd *found;
	struct error error;

	if (!disk || !disk->probed || !is_sought(disk))
		return false;
	if (pool->epochs->superseded || is_taken_over(pool, seen)) {
		mark_diverged(pool, disk,
		              "another writer has taken it over. Unmount the pool here");
		return false;
	}
	disk_close_medium(pool, disk);
	if (discovery_open(pool, seen->path, MEDIUM_WRITE, &found, &error) < 0) {
		disk_set_problem(disk, "%s", error.text);
		keep_for_reads(pool, disk, seen->path);
		return false;
	}

	const bool back = discovery_disk(pool, found) == disk && take_back(pool, disk, found);

	found_osd_free(found);
	return back;
}

/* A look at the paths where absent OSDs might be. Where there are threads it has one of its own,
 * since a dead server may keep it waiting. */
struct probe {
	struct pool *pool;
	GPtrArray *paths;
	GPtrArray *seen; /* of struct found_osd, without their media */
	int64_t start_ns;
	pthread_t thread;
	bool threaded;
	_Atomic bool done;
	_Atomic bool cancelled;
};

static void *look(void *argument)
{
	struct probe *probe = argument;

	for (uint32_t i = 0; i < probe->paths->len && !probe->cancelled; i++) {
		struct found_osd *seen;
		struct error unused;

		if (discovery_open(probe->pool, probe->paths->pdata[i], MEDIUM_INSPECT, &seen,
		                   &unused) < 0)
			continue;
		/* Some servers take one connection at a time. */
		seen->medium->ops->close(seen->medium);
		seen->medium = NULL;
		g_ptr_array_add(probe->seen, seen);
	}
	probe->done = true;
	if (!probe->cancelled)
		pool_wake(probe->pool);
	return NULL;
}

static void start_probe(struct pool *pool)
{
	struct probe *probe = MEM_NEW(struct probe, 1);

	probe->pool = pool;
	probe->paths = plan_probe(pool);
	probe->seen = found_osds_new();
	probe->start_ns = pool_now_ns(pool);
	probe->threaded =
	        pool->env->threads && pthread_create(&probe->thread, NULL, look, probe) == 0;
	if (!probe->threaded)
		(void)look(probe);
	pool->probe = probe;
}

void rejoin_stop(struct pool *pool)
{
	struct probe *probe = g_steal_pointer(&pool->probe);

	if (!probe)
		return;
	probe->cancelled = true;
	if (probe->threaded)
		pthread_join(probe->thread, NULL);
	g_ptr_array_unref(probe->paths);
	g_ptr_array_unref(probe->seen);
	free(probe);
}

static bool finish_probe(struct pool *pool)
{
	const struct probe *probe = pool->probe;
	bool back = false;

	for (uint32_t i = 0; i < probe->seen->len; i++)
		back |= reopen(pool, probe->seen->pdata[i]);

	/* Without a thread, two disks that time out in turn would leave no time for other work. */
	const int64_t now_ns = pool_now_ns(pool);
	const int64_t rested_ns =
	        now_ns + (probe->threaded ? 0 : REST_FACTOR * (now_ns - probe->start_ns));

	FOR_DISKS (pool, disk) {
		const int64_t pause_ns = member_of(pool, disk)->healed ? HEALED_PROBE_NS : PROBE_NS;

		disk->probe_ns = MAX(disk->probe_ns, rested_ns + (disk->probed ? pause_ns : 0));
		disk->probed = false;
	}
	rejoin_stop(pool);
	return back;
}

int64_t rejoin_due_ns(const struct pool *pool)
{
	int64_t due_ns = POOL_NEVER;

	if (pool->probe)
		return pool->probe->done ? 0 : POOL_NEVER;
	FOR_DISKS (pool, disk)
		if (is_sought(disk))
			due_ns = MIN(due_ns, disk->probe_ns);
	return due_ns;
}

bool rejoin_probe(struct pool *pool)
{
	assert(writer_lock_is_held(pool) && pool->options.mode == POOL_READ_WRITE);
	if (!pool->probe)
		start_probe(pool);
	return pool->probe->done && finish_probe(pool);
}

void rejoin_all(struct pool *pool)
{
	bool any = false;
	bool remap = false;

	readers_exclude(pool);
	FOR_DISKS (pool, disk) {
		struct member *member = member_of(pool, disk);

		if (disk->state != DISK_RETURNING)
			continue;
		any = true;
		remap |= member->healed;
		disk_set_state(pool, disk, DISK_ONLINE);
		disk->forked = false;
		member->seen_epoch = disk->counted_epoch;
		disk->failed_reads_in_a_row = 0;
		disk->joined_ns = pool_now_ns(pool);
		g_free(g_steal_pointer(&disk->problem));
		pool_event(pool, LEVEL_INFO, "osd-returned", member->path,
		           "OSD %u (%s) is back in service, and catching up", disk->number,
		           member->path);
	}
	if (remap)
		weights_remap(pool);
	weights_refresh(pool);
	readers_admit(pool);
	if (any) {
		pool_note_members_changed(pool);
		pool_request_job(pool, POOL_JOB_HEAL, 0);
	}
}
