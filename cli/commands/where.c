#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "cli/target.h"
#include "util/memory.h"
#include "util/units.h"

#include <inttypes.h>

/* The pool is held while it visits, so objects are gathered this many at a time and sent after. */
#define OBJECTS_AT_ONCE 256

struct listing {
	uint64_t file;
	const struct pool_status *status;
	json_t *objects;
	uint64_t next_fragment;
};

static void describe_osds(json_t *list, const struct pool_status *status, const uint16_t *numbers,
                          size_t count)
{
	for (size_t i = 0; i < count; i++) {
		json_t *osd = add_object(list);

		set_count(osd, "number", numbers[i]);
		for (size_t j = 0; j < status->osd_count; j++) {
			if (status->osds[j].number != numbers[i])
				continue;
			set_text(osd, "path", status->osds[j].path);
			set_text(osd, "uuid", uuid_format(&status->osds[j].uuid).text);
			set_text(osd, "state", osd_state_names[status->osds[j].state]);
		}
	}
}

static bool gather(void *context, const struct pool_object *object)
{
	struct listing *listing = context;
	const uint16_t extra = (uint16_t)object->cached_osd;
	json_t *item = add_object(listing->objects);
	AUTO_FREE char *id = g_strdup_printf("%06" PRIx32 "%016" PRIx64 "%010" PRIx64,
	                                     object->partition, listing->file, object->fragment);

	set_text(item, "id", id);
	set_count(item, "fragment", object->fragment);
	set_count(item, "offset", object->fragment * POOL_OBJECT_BLOCKS * POOL_BLOCK_BYTES);
	set_count(item, "stored_bytes", object->stored_bytes);
	set_count(item, "version", object->version);
	set_flag(item, "damaged", object->damaged);
	describe_osds(set_list(item, "osds"), listing->status, object->osds, object->osd_count);
	describe_osds(set_list(item, "page_osds"), listing->status, object->page_osds,
	              object->page_osd_count);
	describe_osds(set_list(item, "extra_osds"), listing->status, &extra,
	              object->cached_osd >= 0);
	listing->next_fragment = object->fragment + 1;
	return json_array_size(listing->objects) < OBJECTS_AT_ONCE;
}

static int handle(struct call *call)
{
	AUTO_JSON json_t *objects = json_array();
	AUTO_POOL_STATUS struct pool_status status = { 0 };
	struct listing listing = { field_count(call->request, "file"), &status, objects, 0 };

	TRY(error_check(call->error, mds_fsync(call->mds, listing.file),
	                "cannot commit the file's last changes: %m"));
	TRY(service_status(call->service, &status, call->error));
	set_count(call->result, "inode", listing.file);
	set_list(call->result, "objects");
	do {
		json_array_clear(objects);
		TRY(error_check(call->error,
		                pool_objects(call->pool, listing.file, listing.next_fragment,
		                             gather, &listing),
		                "cannot list the file's objects: %m"));
		for (size_t i = 0; i < json_array_size(objects); i++)
			TRY(call_append(call, "objects", json_incref(json_array_get(objects, i))));
	} while (json_array_size(objects) == OBJECTS_AT_ONCE);
	return 0;
}

const struct handler where_handler = { "where", handle };

static void print_copies(const json_t *object, const char *key, const char *what)
{
	for (size_t i = 0; i < field_length(object, key); i++) {
		const json_t *osd = field_item(object, key, i);
		const bool online = field_is(osd, "state", osd_state_names[POOL_OSD_ONLINE]);
		AUTO_FREE char *path = field_shown(osd, "path");

		output_line("    %s on OSD %" PRIu64 ": %s%s%s", what, field_count(osd, "number"),
		            path, online ? "" : ", ", online ? "" : field_text(osd, "state"));
	}
}

static void print_page_osds(const json_t *object)
{
	g_autoptr(GString) numbers = g_string_new(NULL);

	for (size_t i = 0; i < field_length(object, "page_osds"); i++)
		g_string_append_printf(numbers, "%s%" PRIu64, i ? ", " : "",
		                       field_count(field_item(object, "page_osds", i), "number"));
	output_line("    its page is on OSD %s", numbers->len ? numbers->str : "none");
}

static void print(const json_t *report)
{
	AUTO_FREE char *path = field_shown(report, "path");

	output_line("%s: inode %" PRIu64 ", %s", path, field_count(report, "inode"),
	            amount(field_length(report, "objects"), "object").text);
	for (size_t i = 0; i < field_length(report, "objects"); i++) {
		const json_t *object = field_item(report, "objects", i);

		output_line("  %s: %s from offset %" PRIu64 "%s", field_text(object, "id"),
		            units_size(field_count(object, "stored_bytes")).text,
		            field_count(object, "offset"),
		            field_flag(object, "damaged") ? ", DAMAGED" : "");
		print_copies(object, "osds", "a copy");
		print_copies(object, "extra_osds", "an extra, cached copy");
		print_page_osds(object);
	}
}

static int locate(const struct arguments *arguments, const char *path, struct error *error)
{
	AUTO_JSON json_t *request = json_object();
	AUTO_JSON json_t *report = json_object();
	AUTO_FREE char *pool = target_of_file(path, request, error);

	if (!pool)
		return -error->code;
	if (client_call(pool, &where_handler, request, TO_READ, report, error) < 0)
		return error_wrap(error, "%s", path);
	set_text(report, "path", path);
	command_report(arguments, report, print);
	return 0;
}

static int run(const struct arguments *arguments, struct error *error)
{
	int status = EXIT_SUCCESS;

	for (size_t i = 0; i < arguments->count; i++)
		if (locate(arguments, arguments->operands[i], error) < 0)
			status = output_failure(error);
	return status;
}

static const struct command_option options[] = { OPTION_JSON, { 0 } };

const struct command where_command = {
	.name = "where",
	.operands = "PATH...",
	.summary = "show a file's objects, and the OSDs that hold each copy",
	.details = "PATH is in a mounted pool. With --json, each path gives one JSON object.",
	.options = options,
	.run = run,
};
