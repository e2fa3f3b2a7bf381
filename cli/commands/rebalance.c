#include "cli/commands/commands.h"
#include "cli/jobs.h"

static const struct command_option options[] = { OPTIONS_OF_A_MOVE, { 0 } };

const struct command rebalance_command = {
	.name = "rebalance",
	.operands = "POOL",
	.summary = "move data to where the weights and settings want it",
	.details = "Run it after changing a weight, a domain, or the copies or layout of files "
	           "that exist.",
	.options = options,
	.least = 1,
	.most = 1,
	.run = job_command_named,
};
