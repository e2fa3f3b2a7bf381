#include "cli/commands/commands.h"
#include "cli/jobs.h"
#include "cli/osd_name.h"

static int handle(struct call *call)
{
	const bool force = field_flag(call->request, "accept_loss");
	struct pool_job_options job = job_prepare(call);
	uint16_t osd;

	TRY(osd_name_find(call, &osd));

	const int result = pool_remove(service_pool(call->service), osd, force, &job, call->error);

	/* An OSD that is given up has nothing to drain; what survives it is healed. */
	if (result == 0 && force && !job.dry_run) {
		call_note(call, "OSD %u is given up", osd);
		set_flag(call->result, "loss_accepted", true);
	}
	return job_follow(call, force ? POOL_JOB_HEAL : POOL_JOB_DRAIN, &job, result);
}

const struct handler remove_handler = { "remove", handle };

static int run(const struct arguments *arguments)
{
	AUTO_JSON json_t *request = json_object();

	osd_name_request(request, arguments->operands[1]);
	set_flag(request, "accept_loss", option_given(arguments, "force"));
	return job_command(arguments, &remove_handler, request);
}

static const struct command_option options[] = {
	{ "force", 'f', NULL, "give up an OSD that is dead, with whatever only it held" },
	OPTIONS_OF_A_MOVE,
	{ 0 },
};

const struct command remove_command = {
	.name = "remove",
	.operands = "POOL OSD",
	.summary = "move an OSD's data to the others, and release it",
	.details =
	        "Name the OSD by its path, number or UUID. If its data cannot fit on the others, "
	        "nothing is started.",
	.options = options,
	.least = 2,
	.most = 2,
	.run = run,
};
