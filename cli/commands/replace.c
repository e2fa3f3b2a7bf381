#include "cli/commands/commands.h"
#include "cli/intake.h"
#include "cli/jobs.h"
#include "cli/osd_name.h"

static int handle(struct call *call)
{
	AUTO_INTAKE struct intake intake = { 0 };
	struct pool_job_options job = job_prepare(call);
	uint16_t old;

	TRY(osd_name_find(call, &old));
	TRY(intake_check_for_call(&intake, call));
	/* The dry run refuses a disk that is too small before anything on it is erased. */
	TRY(pool_replace(service_pool(call->service), old, intake.osds,
	                 &(struct pool_job_options){ .dry_run = true }, call->error));

	int result = intake_prepare_for_call(&intake, call);

	if (result == 0)
		result = pool_replace(service_pool(call->service), old, intake.osds, &job,
		                      call->error);
	return job_follow(call, POOL_JOB_DRAIN, &job, result);
}

const struct handler replace_handler = { "replace", handle };

static int run(const struct arguments *arguments)
{
	AUTO_JSON json_t *request = json_object();

	osd_name_request(request, arguments->operands[1]);
	if (!intake_request(arguments, 2, request))
		return EXIT_USAGE;
	return job_command(arguments, &replace_handler, request);
}

static const struct command_option options[] = {
	OPTION_SIZE, OPTION_DOMAIN, OPTION_FORCE, OPTIONS_OF_A_MOVE, { 0 },
};

const struct command replace_command = {
	.name = "replace",
	.operands = "POOL OLD NEW",
	.summary = "put a new OSD in the place of one that is live, failing or dead",
	.details = "Name the old OSD by its path, number or UUID. The new one is checked as mkfs "
	           "checks it.",
	.options = options,
	.least = 3,
	.most = 3,
	.run = run,
};
