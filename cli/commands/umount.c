#include "cli/commands/commands.h"
#include "cli/unmounting.h"

static int run(const struct arguments *arguments)
{
	return unmounting_run(arguments->operands[0], UNMOUNT_RELEASE);
}

const struct command umount_command = {
	.name = "umount",
	.operands = "MOUNTPOINT",
	.summary = "unmount a pool, and wait until all is on the disks",
	.details =
	        "Succeeds only once the daemon has made every change durable and has released the "
	        "OSDs. It also clears the mount point of a daemon that has died.",
	.least = 1,
	.most = 1,
	.run = run,
};

static int run_helper(const struct arguments *arguments)
{
	const bool lazy = option_given(arguments, "lazy") || option_given(arguments, "force");

	return unmounting_run(arguments->operands[0], lazy ? UNMOUNT_LAZY : UNMOUNT_HERE);
}

static const struct command_option helper_options[] = {
	{ "lazy", 'l', NULL, "detach the mount even if it is in use" },
	{ "force", 'f', NULL, "the same" },
	{ "no-mtab", 'n', NULL, "ignored" },
	{ "read-only", 'r', NULL, "ignored" },
	{ "types", 't', "TYPE", "ignored" },
	{ "verbose", 'v', NULL, "ignored" },
	{ 0 },
};

const struct command umount_helper = {
	.name = "umount.osdfs",
	.operands = "MOUNTPOINT",
	.summary = "unmount a pool for umount(8), and wait for the last commit",
	.options = helper_options,
	.least = 1,
	.most = 1,
	.run = run_helper,
	.usage_status = EXIT_FAILURE,
};
