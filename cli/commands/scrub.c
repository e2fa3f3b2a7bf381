#include "cli/commands/commands.h"
#include "cli/jobs.h"

static const struct command_option options[] = { OPTION_RATE, OPTION_DETACH, OPTION_JSON, { 0 } };

const struct command scrub_command = {
	.name = "scrub",
	.operands = "POOL",
	.summary = "check every copy, and repair the bad ones",
	.details = "Exits with 0 if the pool is then healthy, 3 if copies are short but nothing is "
	           "lost, and 4 if files are damaged, which it names.",
	.options = options,
	.least = 1,
	.most = 1,
	.run = job_command_named,
};
