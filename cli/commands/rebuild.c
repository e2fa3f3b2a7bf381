#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "util/memory.h"
#include "util/paths.h"

#include <errno.h>

static int check_directory(const char *directory, const struct members *osds, struct error *error)
{
	if (state_inspect(directory) == STATE_FOREIGN)
		return error_set(
		        error, ENOTEMPTY,
		        "%s is not a state directory, and is not empty.\nThe first argument is "
		        "the state directory to make; the OSDs follow it.",
		        directory);
	for (size_t i = 0; i < members_count(osds); i++) {
		AUTO_FREE char *osd = path_canonical(members_paths(osds)[i]);

		if (path_within(directory, osd))
			return error_set(error, EINVAL,
			                 "the state directory cannot be within the OSD %s; choose "
			                 "another place for it",
			                 osd);
	}
	return 0;
}

/* If another pool's state directory were replaced, its line in fstab would mount the wrong pool. */
static int check_same_pool(const char *directory, const char *osd, struct error *error)
{
	AUTO_STATE struct state old = state_at(directory);
	struct label label;

	if (state_load(&old, NULL) < 0 || !old.members.has_uuid ||
	    probe_label(osd, NULL, &label, NULL) < 0 || uuid_equal(&label.pool, &old.members.uuid))
		return 0;
	return error_set(
	        error, EEXIST,
	        "%s is the state directory of another pool than that of %s.\nChoose another "
	        "directory, or pass --force to replace it.",
	        directory, osd);
}

/* A pool that may not be written still gets its state directory, for `mount -o degraded`. */
static int open_somehow(struct state *state, struct service_options *options,
                        struct service **service, struct error *error)
{
	const int result = service_open(state, options, service, error);

	if (result != -ENXIO)
		return result;
	output_note("%s", error->text);
	options->pool.mode = POOL_DEGRADED;
	TRY(service_open(state, options, service, error));
	/* A read-only opening writes no new catalog. The old one, if it is newer than the OSDs,
	 * would go on keeping the pool from opening, and --force asks to give it up. */
	if (options->pool.force)
		state_drop_catalog(state);
	return 0;
}

static int rebuild(struct state *state, struct service_options *options, json_t *report,
                   struct error *error)
{
	struct service *service;
	struct error later;

	TRY(state_make(state, error));
	TRY(session_take_lock(state, error));
	TRY(open_somehow(state, options, &service, error));
	if (service_record_members(service, error) == 0 && state_protect(state, error) == 0 &&
	    client_run(service, &status_handler, NULL, report, error) == 0)
		return service_close(service, error);
	service_close(service, &later);
	return -error->code;
}

static void print(const json_t *report)
{
	AUTO_FREE char *pool = field_name(report, "pool");
	AUTO_FREE char *quoted = path_for_shell(pool);

	output_line("Rebuilt %s: %s, as of %s.", pool,
	            amount(field_count(report, "files"), "file").text,
	            field_text(report, "changed"));
	health_print_damaged(report);
	health_warn(report);
	if (health_exit_status(report) != EXIT_DAMAGED)
		output_line("To %s, run: osdfs mount %s%s MOUNTPOINT",
		            field_flag(report, "writable") ? "use it" : "read it",
		            field_flag(report, "writable") ? "" : "-o degraded ", quoted);
}

static int run(const struct arguments *arguments, struct error *error)
{
	AUTO_FREE char *directory = path_canonical(arguments->operands[0]);
	AUTO_STATE struct state state = state_at(directory);
	AUTO_MEMBERS struct members osds = { 0 };
	AUTO_JSON json_t *report = json_object();
	const enum state_contents before = state_inspect(directory);
	const struct env env = env_system();
	struct service_options options = {
		.env = &env,
		.pool = { .rebuild = true, .force = option_given(arguments, "force") },
		.media.takeover = option_given(arguments, "takeover"),
		.also = &osds,
	};

	for (size_t i = 1; i < arguments->count; i++) {
		AUTO_FREE char *path = media_absolute(arguments->operands[i]);

		members_add(&osds, path);
	}
	TRY(check_directory(directory, &osds, error));
	if (!options.pool.force)
		TRY(check_same_pool(directory, members_paths(&osds)[0], error));

	const int result = rebuild(&state, &options, report, error);

	if (result < 0 && before != STATE_OF_A_POOL && state_require(directory, NULL) < 0)
		state_unmake(&state);
	TRY(result);
	command_report(arguments, report, print);
	return EXIT_SUCCESS;
}

static const struct command_option options[] = {
	{ "force", 'f', NULL, "go on without a majority of the OSDs, or over a newer catalog" },
	{ "takeover", 0, NULL, "fence the writer that holds a RADOS namespace" },
	OPTION_JSON,
	{ 0 },
};

const struct command rebuild_command = {
	.name = "rebuild",
	.operands = "POOL OSD...",
	.summary = "make a pool's state directory anew from its OSDs",
	.details =
	        "Give every OSD that you have, in any order and under any name. It succeeds once "
	        "POOL is made, and says whether anything is missing.",
	.options = options,
	.run = run,
};
