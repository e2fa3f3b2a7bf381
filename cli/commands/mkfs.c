#include "cli/commands/commands.h"
#include "cli/intake.h"
#include "daemon/session.h"
#include "util/memory.h"
#include "util/paths.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#define DEFAULT_COPIES 2

static int check_directory(const char *directory, struct error *error)
{
	const enum state_contents contents = state_inspect(directory);

	if (contents == STATE_OF_A_POOL)
		return error_set(
		        error, EEXIST,
		        "%s is already a pool's state directory.\nChoose another, or remove it "
		        "if that pool is no longer wanted.",
		        directory);
	if (contents == STATE_FOREIGN)
		return error_set(
		        error, ENOTEMPTY,
		        "%s is not an empty directory.\nThe first argument is the pool's state "
		        "directory, which mkfs makes; the OSDs follow it.",
		        directory);
	return 0;
}

/* Frees the OSDs again after a late failure. The state directory's lock does not cover them, so
 * the pool's UUID is what tells our labels from those of a rival mkfs. */
static void unlabel(const struct intake *intake, const struct uuid *pool)
{
	for (size_t i = 0; i < intake->count; i++) {
		struct medium *medium;
		struct label label;
		struct error ignored;

		if (media_open(NULL, intake->osds[i].path, MEDIUM_WRITE, &medium, &ignored) < 0)
			continue;
		if (label_read(medium, &label, NULL, &ignored) == 0 &&
		    uuid_equal(&label.pool, pool))
			label_erase(medium);
		medium->ops->close(medium);
	}
}

static int format(struct state *state, const struct intake *intake, uint32_t copies,
                  struct error *error)
{
	const struct env env = env_system();
	const struct pool_options options = { .env = &env,
		                              .open_medium = media_open,
		                              .directory = state->directory };
	const struct mds_owner owner = { geteuid(), getegid() };
	AUTO_FREE char *quoted = path_for_shell(state->directory);
	struct members members = { .has_uuid = true, .paths = intake->paths };
	AUTO_POOL_STATUS struct pool_status status = { 0 };
	struct error later;
	struct mds *mds;

	TRY(intake_erase(intake, &(struct media_options){ 0 }, error));
	TRY(mds_format(&options, intake->osds, intake->count, copies, owner, &mds, error));

	int result = error_check(error, pool_status(mds_pool(mds), &status),
	                         "cannot read the new pool: %m");

	members.uuid = status.uuid;
	if (result == 0)
		result = state_save(state, &members, error);
	if (mds_close(mds, result < 0 ? &later : error) < 0 || result < 0) {
		unlabel(intake, &members.uuid);
		return -error->code;
	}
	output_line(
	        "Made the pool %s: %s, %s, %s usable.\nTo use it, run: osdfs mount %s MOUNTPOINT",
	        state->directory, amount(intake->count, "OSD").text, amount(copies, "copy").text,
	        units_size(status.space.total_bytes).text, quoted);
	return 0;
}

static int make(struct state *state, const json_t *request, uint32_t copies, struct error *error)
{
	AUTO_INTAKE struct intake intake = { 0 };

	TRY(check_directory(state->directory, error));
	TRY(intake_check(&intake, request,
	                 (struct preflight_options){ .state_directory = state->directory }, error));
	if (intake.count < copies)
		return error_set(error, EINVAL,
		                 "%" PRIu32
		                 " copies need as many OSDs, and this pool would have %zu."
		                 "\nGive more OSDs, or use: --copies %zu",
		                 copies, intake.count, intake.count);
	for (guint i = 0; i < intake.warnings->len; i++)
		output_note("%s", (const char *)intake.warnings->pdata[i]);

	int result = state_make(state, error);

	if (result == 0)
		result = session_take_lock(state, error);
	/* Another mkfs may have held the lock first. */
	if (result == 0 && state_require(state->directory, error) == 0)
		return check_directory(state->directory, error);
	if (result == 0)
		result = format(state, &intake, copies, error);
	if (result == 0)
		return state_protect(state, error);
	state_unmake(state);
	return result;
}

static int run(const struct arguments *arguments, struct error *error)
{
	AUTO_FREE char *directory = path_canonical(arguments->operands[0]);
	AUTO_STATE struct state state = state_at(directory);
	AUTO_JSON json_t *request = json_object();
	uint64_t copies = DEFAULT_COPIES;

	TRY(option_number(arguments, "copies", 1, POOL_MAX_COPIES, &copies));
	TRY(intake_request(arguments, 1, request));
	return make(&state, request, (uint32_t)copies, error);
}

static const struct command_option options[] = {
	{ "copies", 'c', "N", "keep N copies of everything, from 1 to 8; 2 by default" },
	OPTION_SIZE,
	OPTION_FORCE,
	{ 0 },
};

const struct command mkfs_command = {
	.name = "mkfs",
	.operands = "POOL OSD...",
	.summary = "make a pool",
	.details =
	        "POOL is a new directory for the pool's state; nothing in it is irreplaceable. An "
	        "OSD is an empty directory, a block device, an image file, an nbd:// or "
	        "nbd+unix:// URI, or rados:CEPHPOOL/NAMESPACE.",
	.options = options,
	.run = run,
};
