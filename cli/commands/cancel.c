#include "cli/commands/commands.h"
#include "cli/jobs.h"
#include "cli/report/health.h"

static int handle(struct call *call)
{
	enum pool_job_kind kind;

	TRY(job_by_name(field_text(call->request, "job"), &kind, call->error));
	return pool_job_cancel(service_pool(call->service), kind, call->error);
}

const struct handler cancel_handler = { "cancel", handle };

static int run(const struct arguments *arguments)
{
	enum pool_job_kind kind;
	struct error error;

	if (job_by_name(arguments->operands[1], &kind, &error) < 0)
		return command_misused(arguments, "%s", error.text);

	AUTO_JSON json_t *result =
	        client_call(arguments->operands[0], &cancel_handler,
	                    json_pack("{ss}", "job", health_job_name(kind)),
	                    (struct session_needs){ .mode = POOL_READ_WRITE }, &error);

	if (!result)
		return output_failure(&error);
	output_line("The %s is cancelled.", health_job_name(kind));
	return EXIT_SUCCESS;
}

const struct command cancel_command = {
	.name = "cancel",
	.operands = "POOL JOB",
	.summary = "stop a job",
	.details =
	        "JOB is heal, drain, rebalance or scrub, or the command that started it. What has "
	        "moved stays where it is, and nothing is lost.",
	.least = 2,
	.most = 2,
	.run = run,
};
