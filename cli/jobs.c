#include "cli/jobs.h"

#include "cli/report/health.h"
#include "util/memory.h"
#include "util/paths.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>

#define POLL_MS 20

/* The handler's side */

struct pool_job_options job_prepare(struct call *call)
{
	/* A failure is ignored: if the pool is full, this job may be what makes room. */
	(void)mds_sync(call->mds);
	return (struct pool_job_options){
		.bytes_per_s = field_count(call->request, "bytes_per_s"),
		.dry_run = field_flag(call->request, "dry_run"),
	};
}

static int wait_for(struct call *call, enum pool_job_kind kind)
{
	const char *name = job_names[kind];

	for (;;) {
		const struct pool_job_status job = pool_job_status(call->pool, kind);

		if (job.state != POOL_JOB_RUNNING)
			return 0;
		if (!pool_writable(call->pool))
			return error_set(
			        call->error, EROFS,
			        "the pool turned read-only during the %s; see: osdfs status", name);
		if (!call_progress(call, name, job.progress,
		                   MAX(job.moved_bytes, job.checked_bytes)) ||
		    !service_sleep(call->service, POLL_MS))
			return error_set(
			        call->error, EINTR,
			        "the pool was closed with the %s at %.0f%%; nothing is lost.\nIt "
			        "goes on when the pool is next opened for writing.",
			        name, 100 * job.progress);
	}
}

int job_follow(struct call *call, enum pool_job_kind kind, const struct pool_job_options *options,
               int started)
{
	const bool waits = !options->dry_run && !field_flag(call->request, "detach") &&
	                   pool_writable(call->pool);

	if (!options->dry_run)
		service_refresh_members(call->service);
	TRY(started);
	set_text(call->result, "job", job_names[kind]);
	set_flag(call->result, "dry_run", options->dry_run);
	set_count(call->result, "bytes_to_move", options->bytes_to_move);
	if (waits) {
		TRY(wait_for(call, kind));
		service_refresh_members(call->service);
	}

	const struct pool_job_status job = pool_job_status(call->pool, kind);

	if (!options->dry_run)
		health_job(set_object(call->result, "outcome"), kind, &job);
	return health_report(call);
}

/* The command's side */

static void print_outcome(const json_t *report)
{
	const json_t *outcome = json_object_get(report, "outcome");
	const char *job = field_text(report, "job");
	AUTO_FREE char *pool = field_name(report, "pool");
	AUTO_FREE char *quoted = path_for_shell(pool ? pool : "POOL");
	const struct units_text moved = units_size(field_count(outcome, "moved_bytes"));
	const double seconds = field_real(outcome, "elapsed_seconds");

	if (!field_flag(report, "writable"))
		output_line("The pool is read-only, so the %s has to wait.", job);
	else if (field_is(outcome, "state", "running"))
		output_line("The %s has started. To follow it, run: osdfs status %s", job, quoted);
	else if (field_is(outcome, "state", "cancelled"))
		output_line("The %s was cancelled at %.0f%%.", job,
		            100 * field_real(outcome, "progress"));
	else if (field_is(report, "job", job_names[POOL_JOB_SCRUB]))
		output_line("The scrub checked %s in %.1f s, and repaired %s.",
		            units_size(field_count(outcome, "checked_bytes")).text, seconds,
		            amount(field_count(outcome, "repaired_copies"), "copy").text);
	else if (field_is(outcome, "state", "incomplete"))
		output_line(
		        "The %s moved %s and is incomplete: %s lacked room, an OSD or a readable "
		        "copy.",
		        job, moved.text,
		        amount(field_count(outcome, "left_objects"), "object").text);
	else
		output_line("The %s is done: it moved %s in %.1f s.", job, moved.text, seconds);
}

static void print(const json_t *report)
{
	const uint64_t bytes = field_count(report, "bytes_to_move");

	if (field_flag(report, "dry_run"))
		output_line("The %s would move %s (%" PRIu64 " bytes). Nothing was changed.",
		            field_text(report, "job"), units_size(bytes).text, bytes);
	else
		print_outcome(report);
	health_print_damaged(report);
	if (!field_flag(report, "dry_run"))
		health_warn(report);
}

static int exit_status(const json_t *report)
{
	const json_t *outcome = json_object_get(report, "outcome");

	if (field_is(outcome, "state", "cancelled"))
		return EXIT_FAILURE;
	if (field_is(outcome, "state", "running") || field_flag(report, "loss_accepted"))
		return EXIT_SUCCESS;
	if (field_is(report, "job", job_names[POOL_JOB_SCRUB]))
		return health_exit_status(report);
	return field_is(outcome, "state", "incomplete") ? EXIT_FAILURE : EXIT_SUCCESS;
}

int job_command(const struct arguments *arguments, const struct handler *handler, json_t *request,
                struct error *error)
{
	const bool dry_run = option_given(arguments, "dry-run");
	const bool detach = option_given(arguments, "detach") && !dry_run;
	const struct session_needs needs = { .mode = dry_run ? POOL_DEGRADED : POOL_READ_WRITE,
		                             .accept_loss = field_flag(request, "accept_loss"),
		                             .handlers = dry_run ? NULL : arguments->handlers,
		                             .detach = detach };
	uint64_t bytes_per_s = 0;
	AUTO_JSON json_t *report = json_object();

	TRY(option_size(arguments, "rate", &bytes_per_s));
	set_count(request, "bytes_per_s", bytes_per_s);
	set_flag(request, "dry_run", dry_run);
	set_flag(request, "detach", detach);
	TRY(client_call(arguments->operands[0], handler, request, needs, report, error));
	command_report(arguments, report, print);
	return exit_status(report);
}
