/* heal, rebalance and scrub, which each start the job of that name, and cancel. */
#include "cli/jobs.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "util/suggest.h"

#include <errno.h>

/* Also knows each job by the commands that start it. */
static int job_by_name(const char *name, enum pool_job_kind *kind, struct error *error)
{
	static const struct {
		const char *name;
		enum pool_job_kind kind;
	} names[] = {
		{ "heal", POOL_JOB_HEAL },           { "scrub", POOL_JOB_SCRUB },
		{ "rebalance", POOL_JOB_REBALANCE }, { "add", POOL_JOB_REBALANCE },
		{ "drain", POOL_JOB_DRAIN },         { "remove", POOL_JOB_DRAIN },
		{ "replace", POOL_JOB_DRAIN },
	};
	struct suggestion near = { .typed = name };

	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		*kind = names[i].kind;
		if (g_ascii_strcasecmp(name, names[i].name) == 0)
			return 0;
		suggest_offer(&near, names[i].name);
	}
	if (near.best)
		return error_set(error, EINVAL, "unknown job '%s'; did you mean '%s'?", name,
		                 near.best);
	return error_set(error, EINVAL,
	                 "unknown job '%s'; they are heal, drain, rebalance and scrub", name);
}

static int handle_named(struct call *call)
{
	struct pool_job_options options = job_prepare(call);
	enum pool_job_kind kind;

	TRY(job_by_name(field_text(call->request, "job"), &kind, call->error));
	if (kind == POOL_JOB_DRAIN)
		return error_set(call->error, EINVAL, "a drain is started by remove or replace");
	return job_follow(call, kind, &options,
	                  pool_job_start(call->pool, kind, &options, call->error));
}

const struct handler job_handler = { "job", handle_named };

static int run_named(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_pack("{ss}", "job", arguments->command->name);

	return job_command(arguments, &job_handler, request, error);
}

static const struct command_option move_options[] = { OPTIONS_OF_A_MOVE, { 0 } };

const struct command heal_command = {
	.name = "heal",
	.operands = "POOL",
	.summary = "make the copies that are missing, on the OSDs that are left",
	.details = "Objects with the fewest copies go first. A mounted pool starts a heal by "
	           "itself once an OSD has been away for the grace period.",
	.options = move_options,
	.run = run_named,
};

const struct command rebalance_command = {
	.name = "rebalance",
	.operands = "POOL",
	.summary = "move data to where the weights and settings want it",
	.details = "Run it after changing a weight, a domain, or the copies or layout of files "
	           "that exist.",
	.options = move_options,
	.run = run_named,
};

static const struct command_option scrub_options[] = { OPTIONS_OF_A_JOB, { 0 } };

const struct command scrub_command = {
	.name = "scrub",
	.operands = "POOL",
	.summary = "check every copy, and repair the bad ones",
	.details = "Exits with 0 if the pool is then healthy, 3 if copies are short but nothing is "
	           "lost, and 4 if files are damaged, which it names.",
	.options = scrub_options,
	.run = run_named,
};

static int handle_cancel(struct call *call)
{
	enum pool_job_kind kind;

	TRY(job_by_name(field_text(call->request, "job"), &kind, call->error));
	return pool_job_cancel(call->pool, kind, call->error);
}

const struct handler cancel_handler = { "cancel", handle_cancel };

static int run_cancel(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_object();
	AUTO_JSON json_t *result = json_object();
	enum pool_job_kind kind;

	if (job_by_name(arguments->operands[1], &kind, error) < 0)
		return command_misused(arguments, "%s", error->text);
	set_text(request, "job", job_names[kind]);
	TRY(client_call(arguments->operands[0], &cancel_handler, request, TO_WRITE, result, error));
	output_line("The %s is cancelled.", job_names[kind]);
	return EXIT_SUCCESS;
}

const struct command cancel_command = {
	.name = "cancel",
	.operands = "POOL JOB",
	.summary = "stop a job",
	.details =
	        "JOB is heal, drain, rebalance or scrub, or the command that started it. What has "
	        "moved stays where it is, and nothing is lost.",
	.run = run_cancel,
};
