#include "cli/commands/commands.h"
#include "cli/jobs.h"

static const struct command_option options[] = { OPTIONS_OF_A_MOVE, { 0 } };

const struct command heal_command = {
	.name = "heal",
	.operands = "POOL",
	.summary = "make the copies that are missing, on the OSDs that are left",
	.details = "Objects with the fewest copies go first. A mounted pool starts a heal by "
	           "itself once an OSD has been away for the grace period.",
	.options = options,
	.least = 1,
	.most = 1,
	.run = job_command_named,
};
