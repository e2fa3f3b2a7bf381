#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/settings.h"
#include "cli/target.h"
#include "util/memory.h"

const struct handler get_handler = { "get", settings_read };

static bool is_inherited(const json_t *result, const char *key)
{
	for (size_t i = 0; i < field_length(result, "inherited"); i++)
		if (!g_strcmp0(json_string_value(field_item(result, "inherited", i)), key))
			return true;
	return false;
}

static void print_all(const json_t *result)
{
	json_t *settings = json_object_get(result, "settings");

	for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at)) {
		const char *key = json_object_iter_key(at);
		AUTO_FREE char *value = field_shown(settings, key);

		output_line("%s=%s%s", key, value,
		            is_inherited(result, key) ? "  # inherited" : "");
	}
}

static int run(const struct arguments *arguments)
{
	AUTO_JSON json_t *request = json_object();
	struct error error;
	AUTO_FREE char *pool = target_of_settings(arguments, request, &error);
	AUTO_FREE char *key =
	        arguments->count > 1 ? g_ascii_strdown(arguments->operands[1], -1) : NULL;
	AUTO_JSON json_t *result =
	        pool ? client_call(pool, &get_handler, json_incref(request),
	                           (struct session_needs){ .mode = POOL_DEGRADED }, &error)
	             : NULL;

	if (!result || (key && settings_require(result, key, &error) < 0))
		return output_failure(&error);

	json_t *settings = json_object_get(result, "settings");
	AUTO_JSON json_t *wanted = key ? json_pack("{sO}", key, json_object_get(settings, key))
	                               : json_incref(settings);
	AUTO_FREE char *value = key ? field_shown(settings, key) : NULL;

	if (option_given(arguments, "json"))
		command_print_json(wanted);
	else if (key)
		output_line("%s", value);
	else
		print_all(result);
	return EXIT_SUCCESS;
}

static const struct command_option options[] = { OPTION_OSD, OPTION_JSON, { 0 } };

const struct command get_command = {
	.name = "get",
	.operands = "TARGET [KEY]",
	.summary = "show the settings of a pool, an OSD or a path",
	.details = "TARGET is a pool, a path in a mounted pool, or the path of one of its OSDs. "
	           "With a "
	           "KEY, it prints that value alone.",
	.options = options,
	.least = 1,
	.most = 2,
	.run = run,
};
