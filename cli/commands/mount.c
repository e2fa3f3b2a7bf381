#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "daemon/mounting.h"
#include "util/memory.h"

/* At boot, disks appear in their own time. */
#define HELPER_WAIT_NS (15 * NS_PER_S)
/* What mount(8) exits with when a mount fails. */
#define MOUNT_FAILED 32

static int read_settings(const struct arguments *arguments, struct mount_settings *settings,
                         struct error *error)
{
	for (guint i = 0; i < arguments->given->len; i += 2)
		if (strcmp(arguments->given->pdata[i], "options") == 0 &&
		    mount_settings_parse(settings, arguments->given->pdata[i + 1], error) < 0)
			return command_misused(arguments, "%s", error->text);
	return 0;
}

static void warn_if_unwell(struct service *service)
{
	struct error error;
	AUTO_JSON json_t *request = json_pack("{sb}", "brief", true);
	AUTO_JSON json_t *report = json_object();
	const bool known = client_run(service, &status_handler, request, report, &error) == 0;
	AUTO_FREE char *advice = known ? health_advice(report) : g_strdup(error.text);

	if (*advice)
		env_log(service_env(service), LEVEL_WARNING, "%s", advice);
	if (known && health_exit_status(report) != EXIT_SUCCESS)
		service_event(service, "degraded", advice);
}

static int mount_pool(const struct arguments *arguments, const struct mount_settings *settings,
                      bool foreground)
{
	return mounting_run(&(struct mounting_options){
	        arguments->operands[0], arguments->operands[1], settings, foreground,
	        arguments->handlers, warn_if_unwell });
}

static int run(const struct arguments *arguments, struct error *error)
{
	AUTO_MOUNT_SETTINGS struct mount_settings settings = { 0 };

	TRY(read_settings(arguments, &settings, error));
	return mount_pool(arguments, &settings, option_given(arguments, "foreground"));
}

static const struct command_option options[] = {
	{ "foreground", 'f', NULL, "stay in the foreground, and log to standard error" },
	{ "options", 'o', "LIST", "mount options, separated by commas; may be repeated" },
	{ 0 },
};

const struct command mount_command = {
	.name = "mount",
	.operands = "POOL MOUNTPOINT",
	.summary = "mount a pool",
	.details =
	        "Returns once the mount is live. It recovers from a crash, and from a catalog that "
	        "is lost or old, by itself. Beside the usual mount options (ro, nosuid, "
	        "relatime, allow_other and so on) there are:\n\n"
	        "  degraded          serve what is left of a damaged pool, read-only\n"
	        "  osd=PATH          look for an OSD here too; may be repeated\n"
	        "  wait=TIME         wait this long for OSDs that are not there yet\n"
	        "  on_event=PROGRAM  run this when an OSD fails, a heal ends, and so on\n"
	        "  net_timeout=TIME  give up on a request to an NBD or RADOS OSD after this\n"
	        "  takeover          fence the writer that holds a RADOS namespace",
	.options = options,
	.run = run,
};

static int run_helper(const struct arguments *arguments, struct error *error)
{
	AUTO_MOUNT_SETTINGS struct mount_settings settings = { .wait_ns = HELPER_WAIT_NS };

	TRY(read_settings(arguments, &settings, error));
	if (option_given(arguments, "fake") || mount_pool(arguments, &settings, false) == 0)
		return EXIT_SUCCESS;
	return MOUNT_FAILED;
}

static const struct command_option helper_options[] = {
	{ "options", 'o', "LIST", "mount options, as for osdfs mount" },
	{ "fake", 'f', NULL, "check the options, and mount nothing" },
	{ "no-mtab", 'n', NULL, "ignored" },
	{ "sloppy", 's', NULL, "ignored" },
	{ "types", 't', "TYPE", "ignored" },
	{ "verbose", 'v', NULL, "ignored" },
	{ 0 },
};

const struct command mount_helper = {
	.name = "mount.osdfs",
	.operands = "POOL MOUNTPOINT",
	.summary = "mount a pool for mount(8) and fstab",
	.options = helper_options,
	.run = run_helper,
	.usage_status = EXIT_FAILURE,
};
