#include "cli/commands/commands.h"
#include "cli/intake.h"
#include "cli/jobs.h"

static int handle(struct call *call)
{
	AUTO_INTAKE struct intake intake = { 0 };
	struct pool_job_options job = job_prepare(call);

	TRY(intake_check_for_call(&intake, call));

	int result = intake_prepare_for_call(&intake, call);

	if (result == 0)
		result = pool_add(service_pool(call->service), intake.osds, intake.count, &job,
		                  call->error);
	return job_follow(call, POOL_JOB_REBALANCE, &job, result);
}

const struct handler add_handler = { "add", handle };

static int run(const struct arguments *arguments)
{
	AUTO_JSON json_t *request = json_object();

	if (!intake_request(arguments, 1, request))
		return EXIT_USAGE;
	return job_command(arguments, &add_handler, request);
}

static const struct command_option options[] = {
	OPTION_SIZE, OPTION_DOMAIN, OPTION_FORCE, OPTIONS_OF_A_MOVE, { 0 },
};

const struct command add_command = {
	.name = "add",
	.operands = "POOL OSD...",
	.summary = "add OSDs of any size, and move their share of the data to them",
	.details = "A new OSD is checked as mkfs checks it. Its space can be used at once.",
	.options = options,
	.least = 2,
	.most = ANY_NUMBER,
	.run = run,
};
