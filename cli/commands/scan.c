#include "cli/commands/commands.h"
#include "daemon/members.h"
#include "util/memory.h"
#include "util/paths.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>
#include <mntent.h>
#include <stdio.h>
#include <sys/stat.h>

struct scan {
	json_t *pools;
	struct members seen; /* canonical paths */
	size_t forbidden;
	bool failed;
};

static json_t *pool_of(const struct scan *scan, const struct label *label)
{
	const struct uuid_text uuid = uuid_format(&label->pool);

	for (size_t i = 0; i < json_array_size(scan->pools); i++)
		if (field_is(json_array_get(scan->pools, i), "uuid", uuid.text))
			return json_array_get(scan->pools, i);

	json_t *pool = json_pack("{ss s[]}", "uuid", uuid.text, "osds");

	json_array_append_new(scan->pools, pool);
	return pool;
}

static void record(struct scan *scan, const char *path, const struct label *label)
{
	AUTO_FREE char *real = path_canonical(path);
	const size_t known = members_count(&scan->seen);

	members_add(&scan->seen, real);
	if (members_count(&scan->seen) == known)
		return;

	json_t *osds = json_object_get(pool_of(scan, label), "osds");
	json_t *osd = json_object();
	size_t place = 0;

	set_count(osd, "number", label->number);
	set_text(osd, "path", path);
	set_text(osd, "uuid", uuid_format(&label->osd).text);
	set_count(osd, "size_bytes", label->size_bytes);
	set_count(osd, "format", label->format);
	json_object_set_new(osd, "joined", json_date(label->created_ns));
	while (place < json_array_size(osds) &&
	       field_count(json_array_get(osds, place), "number") <= label->number)
		place++;
	json_array_insert_new(osds, place, osd);
}

/* Only a place that was asked for by name is complained of. Returns whether it is an OSD. */
static bool look_at(struct scan *scan, const char *place, bool named)
{
	AUTO_FREE char *path = media_absolute(place);
	struct label label;
	struct error error;
	const int result = probe_label(path, NULL, &label, &error);

	if (result == 0) {
		record(scan, path, &label);
	} else if (result == -EPROTONOSUPPORT) {
		output_note("%s: %s", path, error.text);
		scan->failed |= named;
	} else if (named && result != -ENODATA) {
		output_failure(&error);
		scan->failed = true;
	} else {
		scan->forbidden += result == -EACCES;
	}
	return result == 0;
}

/* The place itself, or else what lies directly in it. */
static void look_in(struct scan *scan, const char *place, bool named)
{
	g_autoptr(GDir) entries = look_at(scan, place, named) ? NULL : g_dir_open(place, 0, NULL);

	for (const char *name; entries && (name = g_dir_read_name(entries));) {
		AUTO_FREE char *path = g_build_filename(place, name, NULL);
		struct stat file;

		if (stat(path, &file) == 0 &&
		    (S_ISDIR(file.st_mode) || S_ISREG(file.st_mode) || S_ISBLK(file.st_mode)))
			look_at(scan, path, false);
	}
}

static void look_everywhere(struct scan *scan)
{
	g_autoptr(GDir) devices = g_dir_open("/sys/class/block", 0, NULL);
	FILE *mounts = setmntent("/proc/self/mounts", "re");

	for (const char *name; devices && (name = g_dir_read_name(devices));) {
		AUTO_FREE char *path = g_strconcat("/dev/", name, NULL);

		look_at(scan, g_strdelimit(path, "!", '/'), false);
	}
	if (!mounts)
		return;
	for (const struct mntent *entry; (entry = getmntent(mounts));)
		if (g_str_has_prefix(entry->mnt_fsname, "/dev/"))
			look_in(scan, entry->mnt_dir, false);
	endmntent(mounts);
}

static void print_pool(const json_t *pool)
{
	g_autoptr(GString) command = g_string_new("osdfs rebuild POOL");

	output_line("Pool %s\n  OSD        SIZE  JOINED                PATH",
	            field_text(pool, "uuid"));
	for (size_t i = 0; i < field_length(pool, "osds"); i++) {
		const json_t *osd = field_item(pool, "osds", i);
		const uint64_t size_bytes = field_count(osd, "size_bytes");
		AUTO_FREE char *path = field_name(osd, "path");
		AUTO_FREE char *shown = field_shown(osd, "path");
		AUTO_FREE char *quoted = path_for_shell(path);

		output_line("  %3" PRIu64 "  %10s  %-20s  %s", field_count(osd, "number"),
		            size_bytes ? units_size(size_bytes).text : "-",
		            field_text(osd, "joined"), shown);
		g_string_append_printf(command, " %s", quoted);
	}
	output_line("  If it has no state directory here, run: %s", command->str);
}

static int run(const struct arguments *arguments, G_GNUC_UNUSED struct error *error)
{
	AUTO_JSON json_t *report = json_object();
	struct scan scan = { .pools = set_list(report, "pools") };

	for (size_t i = 0; i < arguments->count; i++)
		look_in(&scan, arguments->operands[i], true);
	if (!arguments->count)
		look_everywhere(&scan);
	members_free(&scan.seen);
	if (option_given(arguments, "json"))
		command_print_json(report);
	else if (!json_array_size(scan.pools))
		output_line("No OSD was found.");
	else
		for (size_t i = 0; i < json_array_size(scan.pools); i++)
			print_pool(json_array_get(scan.pools, i));
	if (scan.forbidden)
		output_note("%s could not be read; as root, more may be found",
		            amount(scan.forbidden, "place").text);
	return scan.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

static const struct command_option options[] = { OPTION_JSON, { 0 } };

const struct command scan_command = {
	.name = "scan",
	.operands = "[PATH...]",
	.summary = "tell which pools some devices or folders belong to",
	.details =
	        "It looks at each PATH and at what lies directly in it. Without any, it looks at "
	        "every block device and at the top of every mounted disk. It writes nothing.",
	.options = options,
	.run = run,
};
