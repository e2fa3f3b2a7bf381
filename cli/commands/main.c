#include "config.h"

#include "backend/label.h"
#include "backend/media/media.h"
#include "cli/commands/commands.h"
#include "daemon/server.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

static const struct command *const commands[] = {
	&mkfs_command,      &mount_command,
	&umount_command,    &status_command,
	&rebuild_command,   &salvage_command,
	&fsck_command,      &scrub_command,
	&heal_command,      &add_command,
	&remove_command,    &replace_command,
	&rebalance_command, &cancel_command,
	&set_command,       &get_command,
	&where_command,     &find_command,
	&scan_command,      &wipe_command,
	&model_command,     NULL,
};

static const struct handler *const handlers[] = {
	&add_handler,    &await_handler, &cancel_handler, &find_handler,    &fsck_handler,
	&get_handler,    &job_handler,   &remove_handler, &replace_handler, &set_handler,
	&status_handler, &stop_handler,  &sync_handler,   &where_handler,   NULL,
};

static int run_alone(const struct arguments *arguments, G_GNUC_UNUSED struct error *error)
{
	if (!option_given(arguments, "version"))
		return command_misused(arguments, "no command was given");
	output_line("osdfs %s", PACKAGE_VERSION);
	output_line("format: %" PRIu32, FORMAT_VERSION);
	output_line("media: %s", media_built_in());
	return EXIT_SUCCESS;
}

static const struct command_option options[] = {
	{ "version", 'V', NULL, "print the version, the format and the media built in" },
	{ 0 },
};

static const struct command program = {
	.name = "osdfs",
	.operands = "COMMAND [ARGUMENT...]",
	.summary =
	        "pool mismatched disks into one filesystem, with checksummed copies of everything",
	.details =
	        "An OSD is one disk of a pool. POOL is the pool's state directory; while the pool "
	        "is mounted, most commands take the mount point instead. Each command has a "
	        "--help of its own, and a manual such as osdfs-mkfs(8).",
	.options = options,
	.run = run_alone,
	.subcommands = commands,
};

/* `make install` links the program to the names that mount(8) and its kin look for. */
static const struct command *command_called(const char *name)
{
	static const struct {
		const char *name;
		const struct command *command;
	} helpers[] = {
		{ "fsck.osdfs", &fsck_helper },     { "mkfs.osdfs", &mkfs_command },
		{ "mount.osdfs", &mount_helper },   { "mount.fuse.osdfs", &mount_helper },
		{ "umount.osdfs", &umount_helper }, { "umount.fuse.osdfs", &umount_helper },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(helpers); i++)
		if (strcmp(name, helpers[i].name) == 0)
			return helpers[i].command;
	return &program;
}

static void prepare_descriptors(void)
{
	struct rlimit limit;
	int spare;

	/* If standard error were closed, an OSD could take its number and get our messages. */
	while ((spare = open("/dev/null", O_RDONLY)) >= 0 && spare <= STDERR_FILENO)
		;
	close(spare);
	/* Each OSD takes several. */
	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

/* Buffers of up to a few MiB come and go with every request. Left to itself, the allocator returns
 * each to the kernel, and faulting it in again costs more than filling it. Few arenas bound what is
 * kept. */
static void prepare_allocator(void)
{
	(void)mallopt(M_MMAP_THRESHOLD, 6 << 20);
	(void)mallopt(M_TRIM_THRESHOLD, 32 << 20);
	(void)mallopt(M_ARENA_MAX, 2);
}

int main(int count, char **words)
{
	prepare_descriptors();
	prepare_allocator();

	const char *name = program_invocation_short_name;
	const struct command *command = command_called(name);
	const struct arguments arguments = { .command = command,
		                             .title = command == &program ? program.name : name,
		                             .handlers = handlers };
	const int status = command_main(arguments, count, words);

	if (fflush(stdout) != 0 || ferror(stdout)) {
		output_note("cannot write to standard output: %s", g_strerror(errno));
		return status ? status : EXIT_FAILURE;
	}
	return status;
}
