#include "reliability/fsck.h"
#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "util/memory.h"
#include "util/paths.h"

#include <errno.h>

/* As fsck(8) has them. */
enum {
	FSCK_CLEAN = 0,
	FSCK_CORRECTED = 1,
	FSCK_UNCORRECTED = 4,
	FSCK_FAILED = 8,
	FSCK_USAGE = 16,
	FSCK_CANCELLED = 32,
};

static void list_problem(void *call, const struct fsck_problem *problem)
{
	json_t *item = json_object();

	set_count(item, "file", problem->file);
	set_text(item, "path", problem->path);
	set_text(item, "problem", problem->text);
	set_flag(item, "repaired", problem->repaired);
	call_append(call, "problems", item);
}

static bool show_progress(void *call, double fraction)
{
	return call_progress(call, "fsck", fraction, 0);
}

static int handle(struct call *call)
{
	const struct fsck_options options = { .repair = field_flag(call->request, "repair"),
		                              .problem = list_problem,
		                              .progress = show_progress,
		                              .context = call };
	struct fsck_result result;

	set_list(call->result, "problems");
	TRY(fsck_run(call->mds, &options, &result, call->error));
	set_count(call->result, "checked_files", result.files);
	set_count(call->result, "checked_directories", result.directories);
	set_count(call->result, "problem_count", result.problems);
	set_count(call->result, "repaired_count", result.repaired);
	if (result.repaired && call->mountpoint)
		call_note(call,
		          "the kernel may still show the old names; unmount and mount again to see "
		          "the repairs");
	return health_report(call);
}

const struct handler fsck_handler = { "fsck", handle };

static void print(const json_t *report, bool repair)
{
	const uint64_t problems = field_count(report, "problem_count");
	const uint64_t repaired = field_count(report, "repaired_count");
	AUTO_FREE char *pool = field_name(report, "pool");
	AUTO_FREE char *quoted = path_for_shell(pool ? pool : "POOL");

	for (size_t i = 0; i < field_length(report, "problems"); i++) {
		const json_t *item = field_item(report, "problems", i);
		AUTO_FREE char *path = field_shown(item, "path");
		AUTO_FREE char *problem = field_name(item, "problem");

		output_line("%s%s%s%s", path, *path ? ": " : "", problem ? problem : "",
		            field_flag(item, "repaired") ? " (repaired)" : "");
	}
	output_line("Checked %s, among them %s: %s, %s.",
	            amount(field_count(report, "checked_files"), "file").text,
	            amount(field_count(report, "checked_directories"), "directory").text,
	            amount(problems, "problem").text, amount(repaired, "repair").text);
	if (problems && !repair)
		output_line("To mend them, run: osdfs fsck --repair %s", quoted);
	health_print_damaged(report);
	health_warn(report);
}

static int check(const struct arguments *arguments, bool repair, struct error *error)
{
	AUTO_JSON json_t *request = json_pack("{sb}", "repair", repair);
	AUTO_JSON json_t *report = json_object();

	if (client_call(arguments->operands[0], &fsck_handler, request, repair ? TO_WRITE : TO_READ,
	                report, error) < 0) {
		output_failure(error);
		return error->code == ECANCELED ? FSCK_CANCELLED : FSCK_FAILED;
	}
	if (option_given(arguments, "json"))
		command_print_json(report);
	else
		print(report, repair);

	const uint64_t repaired = field_count(report, "repaired_count");
	const bool left = field_count(report, "problem_count") > repaired ||
	                  health_exit_status(report) == EXIT_DAMAGED;

	return (repaired ? FSCK_CORRECTED : FSCK_CLEAN) | (left ? FSCK_UNCORRECTED : FSCK_CLEAN);
}

static int run(const struct arguments *arguments, struct error *error)
{
	return check(arguments, option_given(arguments, "repair"), error);
}

static const struct command_option options[] = {
	{ "repair", 'y', NULL, "mend what is wrong; what has no parent goes to /lost+found" },
	OPTION_JSON,
	{ 0 },
};

const struct command fsck_command = {
	.name = "fsck",
	.operands = "POOL",
	.summary = "check the catalog, names, link counts and space accounts",
	.details =
	        "It reads metadata; scrub reads the data. As in fsck(8), the exit status adds up 1 "
	        "for problems repaired and 4 for problems left; 8 is a failure, and 16 a usage "
	        "error.",
	.options = options,
	.run = run,
	.usage_status = FSCK_USAGE,
};

/* Mounting recovers by itself, and at boot the disks may not be there yet. */
static int run_helper(const struct arguments *arguments, struct error *error)
{
	const bool at_boot = option_given(arguments, "auto") || option_given(arguments, "preen");
	const bool repair = at_boot || option_given(arguments, "repair");

	if (at_boot && !option_given(arguments, "force"))
		return FSCK_CLEAN;
	return check(arguments, repair && !option_given(arguments, "no"), error);
}

static const struct command_option helper_options[] = {
	{ "auto", 'a', NULL, "do nothing, since mounting recovers by itself" },
	{ "preen", 'p', NULL, "the same" },
	{ "force", 'f', NULL, "check and repair despite those" },
	{ "repair", 'y', NULL, "mend what is wrong" },
	{ "no", 'n', NULL, "mend nothing" },
	{ 0 },
};

const struct command fsck_helper = {
	.name = "fsck.osdfs",
	.operands = "POOL",
	.summary = "check a pool for fsck(8)",
	.options = helper_options,
	.run = run_helper,
	.usage_status = FSCK_USAGE,
};
