#include "cli/report/health.h"

#include "mds/inspect.h"
#include "reliability/mttml.h"
#include "util/memory.h"
#include "util/output.h"

#include <stdlib.h>

/* The rates of the published analysis; `osdfs model mttml` takes others. */
#define MTTF_HOURS 50000.0
#define MTTR_HOURS 4.0

static const char *const health_names[] = {
	[POOL_HEALTHY] = "healthy",
	[POOL_SHORT] = "degraded",
	[POOL_DAMAGED] = "damaged",
};

const char *const osd_state_names[] = {
	[POOL_OSD_ONLINE] = "online",   [POOL_OSD_DRAINING] = "draining",
	[POOL_OSD_MISSING] = "missing", [POOL_OSD_FAILED] = "failed",
	[POOL_OSD_STALE] = "stale",     [POOL_OSD_DIVERGED] = "diverged",
	[POOL_OSD_HEALED] = "healed",
};

const char *const job_names[] = {
	[POOL_JOB_HEAL] = "heal",
	[POOL_JOB_DRAIN] = "drain",
	[POOL_JOB_REBALANCE] = "rebalance",
	[POOL_JOB_SCRUB] = "scrub",
};

static const char *const job_state_names[] = {
	[POOL_JOB_NONE] = "idle",           [POOL_JOB_RUNNING] = "running",
	[POOL_JOB_DONE] = "done",           [POOL_JOB_INCOMPLETE] = "incomplete",
	[POOL_JOB_CANCELLED] = "cancelled",
};

void health_job(json_t *report, enum pool_job_kind kind, const struct pool_job_status *job)
{
	set_text(report, "job", job_names[kind]);
	set_text(report, "state", job_state_names[job->state]);
	set_real(report, "progress", job->progress);
	set_real(report, "gained", MIN(job->gained, job->progress));
	set_real(report, "elapsed_seconds", (double)job->elapsed_ns / NS_PER_S);
	set_count(report, "checked_bytes", job->checked_bytes);
	set_count(report, "moved_bytes", job->moved_bytes);
	set_count(report, "repaired_copies", job->repaired_copies);
	set_count(report, "left_objects", job->left_pages);
}

static void describe_osd(json_t *report, const struct pool_osd_status *osd)
{
	set_count(report, "number", osd->number);
	set_text(report, "path", osd->path);
	set_text(report, "uuid", uuid_format(&osd->uuid).text);
	set_text(report, "state", osd_state_names[osd->state]);
	set_text(report, "problem", osd->problem);
	set_text(report, "kind", osd->kind);
	set_text(report, "domain", osd->domain);
	set_flag(report, "keeps_copies", osd->keeps_copies);
	set_real(report, "weight", osd->weight);
	set_flag(report, "weight_fixed", osd->weight_fixed);
	set_real(report, "speed", osd->speed);
	set_real(report, "busy_fraction", osd->busy_fraction);
	set_count(report, "size_bytes", osd->size_bytes);
	set_count(report, "used_bytes", osd->used_bytes);
	set_count(report, "extra_bytes", osd->cached_bytes);
	set_count(report, "garbage_bytes", osd->garbage_bytes);
	set_count(report, "read_bytes", osd->read_bytes);
	set_count(report, "written_bytes", osd->written_bytes);
	set_count(report, "requests", osd->requests);
	set_real(report, "busy_seconds", (double)osd->busy_ns / NS_PER_S);

	json_t *measures = set_object(report, "measures");
	json_t *errors = set_object(report, "errors");

	set_real(measures, "disk_ops_per_s", osd->measures.disk_ops_per_s);
	set_real(measures, "memory_bytes", osd->measures.memory_bytes);
	set_real(measures, "network_bytes_per_s", osd->measures.network_bytes_per_s);
	set_real(measures, "cpu_cores", osd->measures.cpu_cores);
	set_count(errors, "read", osd->errors.read);
	set_count(errors, "write", osd->errors.write);
	set_count(errors, "checksum", osd->errors.checksum);
}

static void describe_mttml(json_t *report, uint32_t page_copies)
{
	const struct mttml_copies catalogs = { 1, MTTF_HOURS, MTTR_HOURS };
	const struct mttml_copies pages = { page_copies, MTTF_HOURS, MTTR_HOURS };

	set_real(report, "hours", mttml_hours(catalogs, pages));
	set_count(report, "catalog_copies", catalogs.count);
	set_real(report, "mttf_hours", MTTF_HOURS);
	set_real(report, "mttr_hours", MTTR_HOURS);
}

static void describe_organising(json_t *report, const struct pool_organising *work)
{
	set_flag(report, "weights", work->weights);
	set_flag(report, "locality", work->locality);
	set_count(report, "graphs", work->graphs);
	set_count(report, "hosted_graphs", work->hosted_graphs);
	set_count(report, "searches", work->searches);
	set_count(report, "extra_reads", work->cached_reads);
	set_count(report, "prefetched_bytes", work->prefetched_bytes);
	set_flag(report, "hotspots", work->hotspots);
	set_count(report, "migrations", work->migrations);
	set_count(report, "replications", work->replications);
	set_count(report, "relieved_bytes", work->relieved_bytes);
	set_flag(report, "lifetimes", work->lifetimes);
	set_count(report, "diverted_reads", work->diverted_reads);
	set_count(report, "late_reads", work->late_reads);
}

static void describe_pool(struct call *call, const struct pool_status *status)
{
	const struct pool_space *space = &status->space;
	json_t *report = call->result;

	/* Changes that are only in memory are short of every copy. */
	set_text(report, "state",
	         health_names[MAX(status->health,
	                          status->commit_error ? POOL_SHORT : POOL_HEALTHY)]);
	set_text(report, "commit_error",
	         status->commit_error ? g_strerror(status->commit_error) : NULL);
	set_text(report, "pool", service_directory(call->service));
	set_text(report, "uuid", uuid_format(&status->uuid).text);
	set_text(report, "mountpoint", call->mountpoint);
	set_flag(report, "writable", status->writable);
	set_count(report, "copies", status->copies);
	set_count(report, "page_copies", status->page_copies);
	describe_mttml(set_object(report, "mttml"), status->page_copies);
	set_count(report, "epoch", status->epoch);
	json_object_set_new(report, "changed", json_date(status->epoch_wall_ns));
	set_count(report, "size_bytes", space->total_bytes);
	set_count(report, "used_bytes",
	          space->total_bytes - MIN(space->room_bytes, space->total_bytes));
	set_count(report, "free_bytes", space->room_bytes);
	set_count(report, "files", space->files);
	set_count(report, "short_files", status->short_files);
	set_count(report, "unknown_files", status->unknown_files);
	set_count(report, "damaged_count", status->damaged_count);
	describe_organising(set_object(report, "organising"), &status->organising);
}

static void describe_parts(json_t *report, const struct pool_status *status)
{
	json_t *osds = set_list(report, "osds");
	json_t *foreign = set_list(report, "unused_paths");
	json_t *jobs = set_list(report, "jobs");

	for (size_t i = 0; i < status->osd_count; i++)
		describe_osd(add_object(osds), &status->osds[i]);
	for (size_t i = 0; i < status->foreign_count; i++)
		json_array_append_new(
		        foreign, json_pack("{so so}", "path", json_name(status->foreign[i].path),
		                           "problem", json_name(status->foreign[i].problem)));
	for (int kind = 0; kind < POOL_JOB_KINDS; kind++)
		if (status->jobs[kind].state != POOL_JOB_NONE)
			health_job(add_object(jobs), (enum pool_job_kind)kind, &status->jobs[kind]);
}

/* Lists every hard link of each file, since the damage stays until the last of them is deleted. */
static int name_damaged(struct call *call, const struct pool_status *status)
{
	struct inspect_link link;

	set_list(call->result, "damaged_files");
	for (size_t i = 0; i < status->damaged_count; i++) {
		AUTO_FREE char *first = mds_path(call->mds, status->damaged[i]);

		TRY(call_append(call, "damaged_files", json_name(first)));
		for (uint32_t n = 1; inspect_link(call->mds, status->damaged[i], n, &link) == 0;
		     n++) {
			AUTO_FREE char *path = mds_path_in(call->mds, link.parent, link.name);

			TRY(call_append(call, "damaged_files", json_name(path)));
		}
	}
	return 0;
}

int health_report(struct call *call)
{
	AUTO_POOL_STATUS struct pool_status status = { 0 };

	TRY(error_check(call->error, pool_status(call->pool, &status),
	                "cannot read the pool's condition: %m"));
	describe_pool(call, &status);
	describe_parts(call->result, &status);
	json_object_set_new(call->result, "advice", advice_for(&status, call));
	if (!field_flag(call->request, "brief"))
		(void)name_damaged(call, &status);
	return 0;
}

int health_exit_status(const json_t *report)
{
	if (field_is(report, "state", health_names[POOL_HEALTHY]))
		return EXIT_SUCCESS;
	return field_is(report, "state", health_names[POOL_SHORT]) ? EXIT_SHORT : EXIT_DAMAGED;
}

char *health_advice(const json_t *report)
{
	GString *text = g_string_new(NULL);

	for (size_t i = 0; i < field_length(report, "advice"); i++) {
		const char *line = json_string_value(field_item(report, "advice", i));

		g_string_append_printf(text, "%s%s", i ? "\n" : "", line ? line : "");
	}
	return g_string_free(text, false);
}

void health_warn(const json_t *report)
{
	AUTO_FREE char *advice = health_advice(report);

	if (*advice)
		output_note("%s", advice);
}

void health_print_damaged(const json_t *report)
{
	for (size_t i = 0; i < field_length(report, "damaged_files"); i++) {
		AUTO_FREE char *path = shown_in(field_item(report, "damaged_files", i));

		output_line("%s  %s", i ? "" : "\nDamaged files:\n", path);
	}
}
