/* add, replace and remove, which change the OSDs of a pool and then follow the job that moves the
 * data. */
#include "cli/commands/commands.h"
#include "cli/intake.h"
#include "cli/jobs.h"
#include "cli/osd_name.h"

static int handle_add(struct call *call)
{
	AUTO_INTAKE struct intake intake = { 0 };
	struct pool_job_options job = job_prepare(call);

	TRY(intake_check_for_call(&intake, call));

	int result = intake_prepare_for_call(&intake, call);

	if (result == 0)
		result = pool_add(call->pool, intake.osds, intake.count, &job, call->error);
	return job_follow(call, POOL_JOB_REBALANCE, &job, result);
}

const struct handler add_handler = { "add", handle_add };

static int run_add(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_object();

	TRY(intake_request(arguments, 1, request));
	return job_command(arguments, &add_handler, request, error);
}

static const struct command_option intake_options[] = {
	OPTION_SIZE,  { "domain", 0, "NAME", "the failure domain of the new OSDs" },
	OPTION_FORCE, OPTIONS_OF_A_MOVE,
	{ 0 },
};

const struct command add_command = {
	.name = "add",
	.operands = "POOL OSD...",
	.summary = "add OSDs of any size, and move their share of the data to them",
	.details = "A new OSD is checked as mkfs checks it. Its space can be used at once.",
	.options = intake_options,
	.run = run_add,
};

static int handle_replace(struct call *call)
{
	AUTO_INTAKE struct intake intake = { 0 };
	struct pool_job_options job = job_prepare(call);
	uint16_t old;

	TRY(osd_name_find(call, &old));
	TRY(intake_check_for_call(&intake, call));
	/* The dry run refuses a disk that is too small before anything on it is erased. */
	TRY(pool_replace(call->pool, old, intake.osds,
	                 &(struct pool_job_options){ .dry_run = true }, call->error));

	int result = intake_prepare_for_call(&intake, call);

	if (result == 0)
		result = pool_replace(call->pool, old, intake.osds, &job, call->error);
	return job_follow(call, POOL_JOB_DRAIN, &job, result);
}

const struct handler replace_handler = { "replace", handle_replace };

static int run_replace(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_object();

	osd_name_request(request, arguments->operands[1]);
	TRY(intake_request(arguments, 2, request));
	return job_command(arguments, &replace_handler, request, error);
}

const struct command replace_command = {
	.name = "replace",
	.operands = "POOL OLD NEW",
	.summary = "put a new OSD in the place of one that is live, failing or dead",
	.details = "Name the old OSD by its path, number or UUID. The new one is checked as mkfs "
	           "checks it.",
	.options = intake_options,
	.run = run_replace,
};

static int handle_remove(struct call *call)
{
	const bool force = field_flag(call->request, "accept_loss");
	struct pool_job_options job = job_prepare(call);
	uint16_t osd;

	TRY(osd_name_find(call, &osd));

	const int result = pool_remove(call->pool, osd, force, &job, call->error);

	/* An OSD that is given up has nothing to drain; what survives it is healed. */
	if (result == 0 && force && !job.dry_run) {
		call_note(call, "OSD %u is given up", osd);
		set_flag(call->result, "loss_accepted", true);
	}
	return job_follow(call, force ? POOL_JOB_HEAL : POOL_JOB_DRAIN, &job, result);
}

const struct handler remove_handler = { "remove", handle_remove };

static int run_remove(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_object();

	osd_name_request(request, arguments->operands[1]);
	set_flag(request, "accept_loss", option_given(arguments, "force"));
	return job_command(arguments, &remove_handler, request, error);
}

static const struct command_option remove_options[] = {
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
	.options = remove_options,
	.run = run_remove,
};
