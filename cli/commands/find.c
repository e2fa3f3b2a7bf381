#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/similar.h"
#include "cli/target.h"
#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#define ALL_DIMENSIONS ((1U << SIMILAR_DIMENSIONS) - 1)
#define DIMENSION_NAMES "size, age, heat, speed and load"

static const struct {
	const char *name;
	const char *key; /* in JSON */
	const char *wanted;
} known[SIMILAR_DIMENSIONS] = {
	[SIMILAR_SIZE] = { "size", "size_bytes", "a size such as 4k" },
	[SIMILAR_AGE] = { "age", "age_seconds", "a time such as 30d" },
	[SIMILAR_HEAT] = { "heat", "heat", "a number of reads" },
	[SIMILAR_SPEED] = { "speed", "speed", "a number, where 1 is a typical OSD" },
	[SIMILAR_LOAD] = { "load", "load", "a fraction from 0 to 1" },
};
static const char *const index_words[INDEX_KINDS] = { "scan", "pivot", "optimal", "one-path" };

/* Where the pool is open */

/* The query is a file in a mount, a path from the top of the pool, or values. */
static int find_query(struct call *call, struct similar_search *search)
{
	AUTO_FREE char *like = field_name(call->request, "like");
	AUTO_FREE char *directory = field_name(call->request, "directory");
	uint64_t file = field_count(call->request, "file");

	for (size_t d = 0; d < SIMILAR_DIMENSIONS; d++)
		search->query.values[d] =
		        fmin(fmax(field_real(call->request, known[d].key), 0), 1e20);
	if (!like)
		return 0;
	if (directory && strcmp(directory, service_directory(call->service)) != 0)
		return error_set(call->error, EXDEV, "%s is in another pool, %s", like, directory);
	if (!directory && mds_resolve(search->mds, like, &file) < 0)
		return error_set(
		        call->error, ENOENT,
		        "%s is not in this pool. Give a path in its mount, or from its top", like);

	const int result = similar_describe(search, file, &search->query);

	if (result == -EINVAL)
		return error_set(call->error, EINVAL, "%s is not a regular file; give one that is",
		                 like);
	return error_check(call->error, result, "cannot look at the file: %m");
}

static bool report_progress(void *call, double fraction)
{
	return call_progress(call, "find", fraction, 0);
}

static int send_match(struct call *call, const struct similar_file *file)
{
	AUTO_FREE char *inner = mds_path(call->mds, file->id);
	const char *top = call->mountpoint;
	g_autofree char *path = g_strconcat(top && *inner == '/' ? top : "", inner, NULL);
	json_t *match = json_object();

	set_text(match, "path", path);
	set_count(match, "inode", file->id);
	set_real(match, "distance", file->distance);
	set_count(match, known[SIMILAR_SIZE].key, (uint64_t)file->values[SIMILAR_SIZE]);
	for (size_t d = SIMILAR_AGE; d < SIMILAR_DIMENSIONS; d++)
		set_real(match, known[d].key, file->values[d]);

	json_t *osds = set_list(match, "osds");

	for (size_t i = 0; i < file->osd_count; i++)
		json_array_append_new(osds, json_count(file->osds[i]));
	return call_append(call, "files", match);
}

static int handle(struct call *call)
{
	AUTO_POOL_STATUS struct pool_status status = { 0 };
	g_autoptr(GArray) matches = g_array_new(false, false, sizeof(struct similar_file));
	struct similar_search search = {
		.mds = call->mds,
		.status = &status,
		.dimensions = (unsigned)field_count(call->request, "dimensions") & ALL_DIMENSIONS,
		.nearest = MIN(field_count(call->request, "nearest"), UINT32_MAX),
		.threshold = field_real(call->request, "within"),
		.kind = (enum index_kind)MIN(field_count(call->request, "index"), INDEX_KINDS),
		.progress = report_progress,
		.context = call,
	};

	/* The walk sees what is committed. A pool that cannot commit can still be searched. */
	(void)mds_sync(call->mds);
	TRY(service_status(call->service, &status, call->error));
	if (!search.dimensions)
		return error_set(call->error, EINVAL, "there is nothing to compare files by");
	search.wall_ns = env_wall_ns(service_env(call->service));
	TRY(find_query(call, &search));
	TRY(error_check(call->error, similar_find(&search, matches), "cannot search the pool: %m"));
	set_text(call->result, "index", index_kind_name(search.kind));
	set_count(call->result, "searched_files", search.files);
	set_count(call->result, "distances", search.distances);
	set_count(call->result, "build_distances", search.build_distances);
	set_list(call->result, "files");
	for (guint i = 0; i < matches->len; i++)
		TRY(send_match(call, &g_array_index(matches, struct similar_file, i)));
	return 0;
}

const struct handler find_handler = { "find", handle };

/* The command line */

static int dimension_named(const char *name, size_t length, const char *option, struct error *error)
{
	for (int d = 0; d < SIMILAR_DIMENSIONS; d++)
		if (strlen(known[d].name) == length &&
		    g_ascii_strncasecmp(known[d].name, name, length) == 0)
			return d;
	return error_set(error, EINVAL, "--%s knows " DIMENSION_NAMES ", not '%.*s'", option,
	                 (int)length, name);
}

static bool parse_real(const char *text, double *value)
{
	char *end;

	*value = g_ascii_strtod(text, &end);
	return end != text && !*end && isfinite(*value) && *value >= 0;
}

static bool parse_value(int dimension, const char *text, double *value)
{
	uint64_t bytes = 0;
	int64_t ns = 0;
	bool valid;

	if (dimension == SIMILAR_SIZE) {
		valid = units_parse_size(text, &bytes);
		*value = (double)bytes;
	} else if (dimension == SIMILAR_AGE) {
		valid = units_parse_duration(text, NS_PER_S, &ns);
		*value = (double)ns / NS_PER_S;
	} else {
		valid = parse_real(text, value) && (dimension != SIMILAR_LOAD || *value <= 1);
	}
	return valid;
}

/* These two return the dimensions named, a bit each. */
static int parse_near(const char *text, json_t *request, struct error *error)
{
	g_auto(GStrv) parts = g_strsplit(text, ",", -1);
	int dimensions = 0;

	for (char **part = parts; *part; part++) {
		const size_t length = strcspn(*part, "=");
		const int d = dimension_named(*part, length, "near", error);
		double value;

		TRY(d);
		if (!(*part)[length] || !parse_value(d, *part + length + 1, &value))
			return error_set(error, EINVAL, "in --near, '%s' needs = and %s", *part,
			                 known[d].wanted);
		set_real(request, known[d].key, value);
		dimensions |= 1 << d;
	}
	return dimensions;
}

static int parse_by(const char *text, struct error *error)
{
	g_auto(GStrv) parts = g_strsplit(text, ",", -1);
	int dimensions = 0;

	for (char **part = parts; *part; part++) {
		const int d = dimension_named(*part, strlen(*part), "by", error);

		TRY(d);
		dimensions |= 1 << d;
	}
	return dimensions;
}

static int parse_query(const struct arguments *arguments, json_t *request, struct error *error)
{
	const char *like = option_text(arguments, "like");
	const char *near = option_text(arguments, "near");
	const char *by = option_text(arguments, "by");

	if (!like == !near)
		return error_set(error, EINVAL, "give one of --like and --near");

	const int valued = near ? parse_near(near, request, error) : (int)ALL_DIMENSIONS;
	const int used = by && valued >= 0 ? parse_by(by, error) : valued;

	TRY(used);
	if (!used || used & ~valued)
		return error_set(error, EINVAL,
		                 "name one or more of " DIMENSION_NAMES
		                 "; with --near, each needs a value");
	set_count(request, "dimensions", (uint64_t)used);
	if (like) {
		struct error ignored;
		AUTO_FREE char *directory = target_of_file(like, request, &ignored);

		set_text(request, "like", like);
		set_text(request, "directory", directory);
	}
	return 0;
}

static int parse_manner(const struct arguments *arguments, json_t *request, struct error *error)
{
	const char *within = option_text(arguments, "within");
	const char *word = option_text(arguments, "index");
	size_t kind = 0;
	double threshold = 0;

	if (option_given(arguments, "json") && option_given(arguments, "null"))
		return error_set(error, EINVAL, "give --json or -0, not both");
	if (within && option_given(arguments, "nearest"))
		return error_set(error, EINVAL, "give --nearest or --within, not both");
	if (within && !parse_real(within, &threshold))
		return error_set(error, EINVAL, "--within takes a distance from 0 up, not '%s'",
		                 within);
	while (kind < INDEX_KINDS && g_strcmp0(word, index_words[kind]) != 0)
		kind++;
	if (word && kind == INDEX_KINDS)
		return error_set(error, EINVAL,
		                 "--index takes scan, pivot, optimal or one-path, not '%s'", word);
	set_real(request, "within", threshold);
	set_count(request, "index", kind);
	return 0;
}

static void print_match(const json_t *match)
{
	g_autoptr(GString) osds = g_string_new(NULL);
	AUTO_FREE char *path = field_shown(match, "path");

	for (size_t i = 0; i < field_length(match, "osds"); i++)
		g_string_append_printf(osds, "%s%" JSON_INTEGER_FORMAT, i ? "," : "",
		                       json_integer_value(field_item(match, "osds", i)));
	output_line("%8.3f  %10s  %-8s  %s", field_real(match, "distance"),
	            units_size(field_count(match, "size_bytes")).text, osds->len ? osds->str : "-",
	            path);
}

static void print(const struct arguments *arguments, const json_t *report)
{
	const bool bare = option_given(arguments, "null");

	if (!bare && field_length(report, "files"))
		output_line("DISTANCE        SIZE  OSDS      PATH");
	for (size_t i = 0; i < field_length(report, "files"); i++) {
		AUTO_FREE char *path = field_name(field_item(report, "files", i), "path");

		if (bare && path)
			(void)fwrite(path, 1, strlen(path) + 1, stdout);
		else
			print_match(field_item(report, "files", i));
	}
}

static int run(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_object();
	AUTO_JSON json_t *report = json_object();
	uint64_t nearest = option_given(arguments, "within") ? 0 : 10;

	if (parse_query(arguments, request, error) < 0 ||
	    parse_manner(arguments, request, error) < 0)
		return command_misused(arguments, "%s", error->text);
	TRY(option_number(arguments, "nearest", 1, 1000000, &nearest));
	set_count(request, "nearest", nearest);
	TRY(client_call(arguments->operands[0], &find_handler, request, TO_READ, report, error));
	if (option_given(arguments, "json"))
		command_print_json(report);
	else
		print(arguments, report);
	if (option_given(arguments, "explain"))
		output_note("index: %s, of %" PRIu64 " files: %" PRIu64
		            " distances for the query, and %" PRIu64 " to build it",
		            field_text(report, "index"), field_count(report, "searched_files"),
		            field_count(report, "distances"),
		            field_count(report, "build_distances"));
	return EXIT_SUCCESS;
}

static const struct command_option options[] = {
	{ "like", 0, "PATH", "compare with this file" },
	{ "near", 0, "KEY=VALUE,...", "or with these values, such as size=4k,age=30d" },
	{ "by", 0, "KEY,...", "compare only these of " DIMENSION_NAMES },
	{ "nearest", 'n', "N", "list this many; 10 by default" },
	{ "within", 0, "DISTANCE", "or all that are this near" },
	{ "index", 0, "KIND", "use scan, pivot, optimal or one-path, and not the quickest" },
	{ "explain", 0, NULL, "tell which index was used, and the distances computed" },
	{ "null", '0', NULL, "print only paths, each ending in a NUL, for xargs -0" },
	OPTION_JSON,
	{ 0 },
};

const struct command find_command = {
	.name = "find",
	.operands = "POOL",
	.summary = "list the files that are most like one, or nearest to some values",
	.details = "A distance of 1 is a factor of two in size, age, recent reads (heat) or the "
	           "speed of the file's OSDs, or a fifth more or less of their load.",
	.options = options,
	.run = run,
};
