/* The report on a pool. */
#include "placement/osdca.h"
#include "pool/admin.h"
#include "pool/background/jobs.h"
#include "pool/members/capacity.h"
#include "pool/members/failure.h"
#include "pool/members/weights.h"
#include "pool/published.h"
#include "pool/redundancy/health.h"
#include "pool/retry.h"
#include "pool/tuning/locality.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"

static enum pool_osd_state state_of(const struct pool *pool, const struct disk *disk)
{
	const struct member *member = member_of(pool, disk);

	switch (disk->state) {
	case DISK_ONLINE:
		return member->draining ? POOL_OSD_DRAINING : POOL_OSD_ONLINE;
	case DISK_RETURNING:
		return member->healed ? POOL_OSD_HEALED : POOL_OSD_STALE;
	case DISK_FAILED:
		return POOL_OSD_FAILED;
	case DISK_DIVERGED:
		return POOL_OSD_DIVERGED;
	case DISK_HEALED:
		return POOL_OSD_HEALED;
	default:
		return POOL_OSD_MISSING;
	}
}

/* An absent member keeps its path, unless another is there now. */
static bool is_listed(const struct pool *pool, const struct disk *disk)
{
	const char *path = member_of(pool, disk)->path;
	const struct disk *there = disk_at_path(pool, path);

	return there ? there == disk
	             : g_ptr_array_find_with_equal_func(pool->members->paths, path, g_str_equal,
	                                                NULL);
}

static struct pool_osd_status describe(const struct pool *pool, struct disk *disk, double shares)
{
	const struct member *member = member_of(pool, disk);
	const struct medium *medium = osd_medium(disk->osd);
	const struct osd_usage usage = osd_usage(disk->osd, true);
	const struct traffic traffic = osd_traffic(disk->osd);

	return (struct pool_osd_status){
		.number = disk->number,
		.uuid = member->uuid,
		.path = g_strdup(member->path),
		.domain = disk_domain_name(pool, disk),
		.problem = disk_serves(disk) ? NULL : g_strdup(disk->problem),
		.kind = medium ? medium->kind : NULL,
		.keeps_copies = medium && medium->keeps_copies,
		.listed = is_listed(pool, disk),
		.state = state_of(pool, disk),
		.weight = shares > 0 ? disk->map_share / shares : 0,
		.weight_fixed = member->fixed_weight_ppm != 0,
		.measures = member->measures,
		.size_bytes =
		        disk_is_present(disk) ? space_of(disk).capacity_bytes : member->size_bytes,
		.used_bytes = usage.live_bytes,
		.garbage_bytes = usage.written_bytes - MIN(usage.written_bytes, usage.live_bytes),
		.read_bytes = traffic.read_bytes,
		.written_bytes = traffic.written_bytes,
		.requests = traffic.requests,
		.busy_ns = traffic.busy_ns,
		.speed = disk->speed,
		.busy_fraction = tuning_of(pool, disk)->load / OSDCA_STATES,
		.cached_bytes = tuning_of(pool, disk)->cached_bytes,
		.errors = member->errors,
	};
}

static void describe_osds(struct pool *pool, struct pool_status *status)
{
	double shares = 0;

	pool->backlog->errors_unsaved |= collect_read_errors(pool);
	weights_sample(pool);
	FOR_DISKS (pool, disk)
		shares += disk->map_share;
	status->osds = MEM_NEW(struct pool_osd_status, pool_disk_count(pool));
	FOR_DISKS (pool, disk)
		if (disk->state != DISK_REMOVED)
			status->osds[status->osd_count++] = describe(pool, disk, shares);
	status->foreign = MEM_NEW(struct pool_foreign_device, pool->members->foreign->len);
	for (uint32_t i = 0; i < pool->members->foreign->len; i++) {
		const struct pool_foreign_device *device =
		        &g_array_index(pool->members->foreign, struct pool_foreign_device, i);
		if (!disk_at_path(pool, device->path))
			status->foreign[status->foreign_count++] =
			        (struct pool_foreign_device){ g_strdup(device->path),
				                              g_strdup(device->problem) };
	}
}

static struct pool_organising describe_organising(const struct pool *pool)
{
	const struct locality_counts locality = locality_count(pool);

	return (struct pool_organising){
		.weights = pool->settings->weights,
		.locality = pool->settings->locality,
		.graphs = locality.graphs,
		.hosted_graphs = locality.hosted_graphs,
		.searches = locality.searches,
		.cached_reads = pool->reads->cached,
		.prefetched_bytes = read_ahead_loaded_bytes(pool->reads->read_ahead),
		.hotspots = pool->settings->hotspots,
		.migrations = pool->tuning->migrations,
		.replications = pool->tuning->replications,
		.relieved_bytes = pool->tuning->relieved_bytes,
		.lifetimes = pool->settings->lifetimes,
		.diverted_reads = pool->reads->diverted,
		.late_reads = pool->reads->hedged,
	};
}

static int update_health(struct pool *pool, G_GNUC_UNUSED void *context)
{
	return health_update_unless_recent(pool);
}

static int report(struct pool *pool, struct pool_status *status)
{
	WRITER_LOCK_HOLD(pool);

	const struct health *health = pool->health;
	const uint32_t copies = pool_default_copies(pool);
	if (retry(pool, update_health, NULL) < 0)
		return -EIO;
	*status = (struct pool_status){
		.uuid = pool->uuid,
		.writable = pool->epochs->writable,
		.commit_error = pool->epochs->commit_error,
		.copies = copies,
		.page_copies = MIN(copies + 1, pool->members->writable_osds),
		.epoch = pool->epochs->durable,
		.epoch_wall_ns = pool->epochs->totals.wall_ns,
		.organising = describe_organising(pool),
		.short_files = health->short_files,
		.unknown_files = pool->epochs->unknown_files,
		.damaged = mem_copy(health->damaged->data, health->damaged->len * sizeof(uint64_t)),
		.damaged_count = health->damaged->len,
	};
	if (status->damaged_count || status->unknown_files)
		status->health = POOL_DAMAGED;
	else if (status->short_files || any_disk_is_missed(pool))
		status->health = POOL_SHORT;
	describe_osds(pool, status);
	for (enum pool_job_kind i = 0; i < POOL_JOB_KINDS; i++) {
		status->jobs[i] = job_status(pool, i);
		if (pool->config->jobs[i].pending && status->jobs[i].state == POOL_JOB_NONE)
			status->jobs[i].state = POOL_JOB_RUNNING;
	}
	return 0;
}

int pool_status(struct pool *pool, struct pool_status *status)
{
	TRY(report(pool, status));
	status->space = pool_space(pool, 0);
	return 0;
}

void pool_status_free(struct pool_status *status)
{
	for (size_t i = 0; i < status->osd_count; i++) {
		g_free(status->osds[i].path);
		g_free(status->osds[i].domain);
		g_free(status->osds[i].problem);
	}
	for (size_t i = 0; i < status->foreign_count; i++) {
		g_free(status->foreign[i].path);
		g_free(status->foreign[i].problem);
	}
	free(status->osds);
	free(status->foreign);
	free(status->damaged);
	*status = (struct pool_status){ 0 };
}
