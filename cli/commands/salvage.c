#include "reliability/salvage.h"
#include "backend/media/media.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "cli/report/progress.h"
#include "daemon/members.h"
#include "util/escape.h"
#include "util/memory.h"
#include "util/paths.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

struct salvaging {
	json_t *report;
	json_t *notes; /* NULL if they are printed as they come */
	struct progress progress;
};

static const char *const outcome_names[] = {
	[SALVAGE_PARTIAL] = "partial",
	[SALVAGE_ABSENT] = "absent",
	[SALVAGE_SKIPPED] = "skipped",
	[SALVAGE_ALTERED] = "altered",
};

static void print_note(const struct salvage_note *note)
{
	AUTO_FREE char *path = escape_name(note->path);
	g_autoptr(GString) ranges = g_string_new(NULL);

	for (size_t i = 0; i < note->missing_count; i++)
		g_string_append_printf(ranges, "%s%" PRIu64 "-%" PRIu64,
		                       i ? ", " : "; missing bytes ", note->missing[i].offset,
		                       note->missing[i].offset + note->missing[i].length - 1);
	output_line("%s: %s: %s%s", outcome_names[note->outcome], path, note->text, ranges->str);
}

static void describe_note(json_t *item, const struct salvage_note *note)
{
	set_text(item, "path", note->path);
	set_text(item, "outcome", outcome_names[note->outcome]);
	set_text(item, "problem", note->text);

	json_t *missing = set_list(item, "missing");

	for (size_t i = 0; i < note->missing_count; i++)
		json_array_append_new(
		        missing, json_pack("{so so}", "offset", json_count(note->missing[i].offset),
		                           "length", json_count(note->missing[i].length)));
}

static void take_note(void *context, const struct salvage_note *note)
{
	struct salvaging *salvaging = context;

	progress_clear(&salvaging->progress);
	if (salvaging->notes)
		describe_note(add_object(salvaging->notes), note);
	else
		print_note(note);
}

static bool show_progress(void *context, double fraction)
{
	progress_show(&((struct salvaging *)context)->progress, "salvage", fraction, 0);
	return true;
}

static void describe(json_t *report, const struct pool_status *status,
                     const struct salvage_result *result)
{
	const bool lost = result->partial_files || result->absent_files || status->unknown_files;

	set_text(report, "state",
	         lost                             ? "damaged"
	         : status->health == POOL_HEALTHY ? "healthy"
	                                          : "degraded");
	set_text(report, "uuid", uuid_format(&status->uuid).text);
	json_object_set_new(report, "changed", json_date(status->epoch_wall_ns));
	set_count(report, "whole_files", result->whole_files);
	set_count(report, "directories", result->directories);
	set_count(report, "bytes", result->bytes);
	set_count(report, "partial_files", result->partial_files);
	set_count(report, "absent_files", result->absent_files);
	set_count(report, "skipped_files", result->skipped_files);
	set_count(report, "altered_files", result->altered_files);
	set_count(report, "unknown_files", status->unknown_files);
}

static int copy_out(struct salvaging *salvaging, struct mds *mds, const char *destination,
                    struct error *error)
{
	const struct salvage_options options = { .destination = destination,
		                                 .note = take_note,
		                                 .progress = show_progress,
		                                 .context = salvaging };
	struct salvage_result result;
	AUTO_POOL_STATUS struct pool_status status = { 0 };

	TRY(error_check(error, pool_status(mds_pool(mds), &status), "cannot read the OSDs: %m"));
	for (size_t i = 0; i < status.foreign_count; i++)
		output_note("%s is not used: %s", status.foreign[i].path,
		            status.foreign[i].problem);

	const int outcome = salvage_run(mds, &options, &result, error);

	progress_clear(&salvaging->progress);
	if (outcome == 0)
		describe(salvaging->report, &status, &result);
	return outcome;
}

static void remove_scratch(const char *directory)
{
	g_autoptr(GDir) entries = g_dir_open(directory, 0, NULL);

	for (const char *name; entries && (name = g_dir_read_name(entries));) {
		AUTO_FREE char *path = g_build_filename(directory, name, NULL);

		(void)unlink(path);
	}
	(void)rmdir(directory);
}

static int salvage(struct salvaging *salvaging, const struct members *osds, const char *destination,
                   struct error *error)
{
	g_autoptr(GError) problem = NULL;
	AUTO_FREE char *scratch = g_dir_make_tmp("osdfs-salvage-XXXXXX", &problem);
	const struct env env = env_system();
	const struct pool_options options = { .env = &env,
		                              .open_medium = media_open,
		                              .directory = scratch,
		                              .paths = members_paths(osds),
		                              .path_count = members_count(osds),
		                              .mode = POOL_SALVAGE };
	struct mds *mds;

	if (!scratch)
		return error_set(error, EIO, "%s; set TMPDIR to a place with room",
		                 problem->message);

	int result = mds_open(&options, &mds, error);

	if (result == 0) {
		/* The catalog stays usable while it is open. Unlinking it now means that an
		 * interrupted run leaves nothing behind. */
		remove_scratch(scratch);
		result = copy_out(salvaging, mds, destination, error);
		mds_abandon(mds);
	}
	remove_scratch(scratch);
	return result;
}

static void print_if_any(const json_t *report, const char *key, const char *what)
{
	if (field_count(report, key))
		output_line("%s: %s.", what, amount(field_count(report, key), "file").text);
}

static void print(const json_t *report, const char *destination)
{
	output_line("Salvaged %s (%s) and %s into %s, as they were at %s.",
	            amount(field_count(report, "whole_files"), "whole file").text,
	            units_size(field_count(report, "bytes")).text,
	            amount(field_count(report, "directories"), "directory").text, destination,
	            field_text(report, "changed"));
	print_if_any(report, "partial_files", "Incomplete, and named *" SALVAGE_PARTIAL_SUFFIX);
	print_if_any(report, "absent_files", "Named on these OSDs, with all their data on others");
	print_if_any(report, "unknown_files", "In the pool, with no trace on these OSDs");
	print_if_any(report, "skipped_files", "Could not be made in the destination");
	print_if_any(report, "altered_files", "Whole, but without an attribute or by another name");
}

static int run(const struct arguments *arguments, struct error *error)
{
	AUTO_FREE char *destination = path_canonical(arguments->operands[arguments->count - 1]);
	AUTO_MEMBERS struct members osds = { 0 };
	AUTO_JSON json_t *report = json_object();
	struct salvaging salvaging = { .report = report };

	for (size_t i = 0; i + 1 < arguments->count; i++) {
		AUTO_FREE char *path = media_absolute(arguments->operands[i]);
		AUTO_FREE char *real = path_canonical(path);

		if (path_within(destination, real))
			return command_misused(arguments, "the destination is within the OSD %s",
			                       path);
		members_add(&osds, path);
	}
	if (option_given(arguments, "json"))
		salvaging.notes = set_list(report, "incomplete");
	TRY(salvage(&salvaging, &osds, destination, error));
	if (salvaging.notes)
		command_print_json(report);
	else
		print(report, destination);

	const int status = health_exit_status(report);

	return status != EXIT_DAMAGED && field_count(report, "skipped_files") ? EXIT_FAILURE
	                                                                      : status;
}

static const struct command_option options[] = { OPTION_JSON, { 0 } };

const struct command salvage_command = {
	.name = "salvage",
	.operands = "OSD... DEST",
	.summary = "copy out whatever some OSDs hold, under its real paths",
	.details =
	        "It needs no state directory, no FUSE and no root, and writes to no OSD. DEST is a "
	        "new or empty directory. Exits with 0 if all came out, 3 if it did although OSDs "
	        "or copies were missing, and 4 if files are incomplete or absent.",
	.options = options,
	.run = run,
};
