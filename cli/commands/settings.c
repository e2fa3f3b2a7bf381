/* get and set, for what cli/target.h names. The root of a mount stands for both the pool and that
 * directory; where they have the same key, it is the pool's. */
#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/osd_name.h"
#include "cli/target.h"
#include "util/memory.h"
#include "util/suggest.h"

#include <errno.h>

struct scope {
	bool in_pool;
	int32_t osd;   /* or POOL_ITSELF */
	uint64_t file; /* or 0 */
};

static int find_scope(struct call *call, struct scope *scope)
{
	uint16_t osd;

	*scope = (struct scope){ .osd = POOL_ITSELF, .file = field_count(call->request, "file") };
	scope->in_pool = !scope->file || scope->file == MDS_ROOT;
	if (!json_object_get(call->request, "osd"))
		return 0;
	TRY(osd_name_find(call, &osd));
	*scope = (struct scope){ .in_pool = true, .osd = osd };
	return 0;
}

static void take_from_pool(void *settings, const char *key, const char *value)
{
	set_text(settings, key, value);
}

static void take_from_file(void *result, const char *key, const char *value, bool own)
{
	json_t *settings = json_object_get(result, "settings");

	if (json_object_get(settings, key))
		return;
	set_text(settings, key, value);
	if (!own)
		json_array_append_new(json_object_get(result, "inherited"), json_name(key));
}

static int read_pool(struct call *call, struct scope scope, json_t *settings)
{
	if (!scope.in_pool)
		return 0;
	return error_check(call->error,
	                   pool_settings(call->pool, scope.osd, take_from_pool, settings),
	                   "cannot read the settings: %m");
}

/* Puts "settings", an object of texts, and "inherited", a list of its keys, into the result. */
static int settings_read(struct call *call)
{
	json_t *settings = set_object(call->result, "settings");
	struct scope scope;

	set_list(call->result, "inherited");
	TRY(find_scope(call, &scope));
	TRY(read_pool(call, scope, settings));
	if (!scope.file)
		return 0;
	return error_check(call->error,
	                   mds_settings(call->mds, scope.file, take_from_file, call->result),
	                   "cannot read the settings: %m");
}

/* The change is durable when this returns. */
static int settings_write(struct call *call, const char *key, const char *value)
{
	AUTO_JSON json_t *of_pool = json_object();
	struct scope scope;

	TRY(find_scope(call, &scope));
	TRY(read_pool(call, scope, of_pool));
	if (!scope.file || json_object_get(of_pool, key))
		return pool_set(call->pool, scope.osd, key, value, call->error);
	TRY(mds_set(call->mds, scope.file, key, value, call->error));
	return error_check(call->error, mds_sync(call->mds), "cannot commit the setting: %m");
}

/* EINVAL, with a suggestion, unless the key is among the result's settings. */
static int settings_require(const json_t *result, const char *key, struct error *error)
{
	json_t *settings = json_object_get(result, "settings");
	g_autoptr(GString) all = g_string_new(NULL);
	struct suggestion near = { .typed = key };

	if (json_object_get(settings, key))
		return 0;
	for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at)) {
		suggest_offer(&near, json_object_iter_key(at));
		g_string_append_printf(all, "%s%s", all->len ? ", " : "", json_object_iter_key(at));
	}
	if (near.best)
		return error_set(error, EINVAL, "unknown setting '%s'; did you mean '%s'?", key,
		                 near.best);
	return error_set(error, EINVAL, "unknown setting '%s'; this target has: %s", key, all->str);
}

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

static int run_get(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_object();
	AUTO_JSON json_t *result = json_object();
	AUTO_FREE char *pool = target_of_settings(arguments, request, error);
	AUTO_FREE char *key =
	        arguments->count > 1 ? g_ascii_strdown(arguments->operands[1], -1) : NULL;

	TRY(pool ? client_call(pool, &get_handler, request, TO_READ, result, error) : -error->code);
	if (key)
		TRY(settings_require(result, key, error));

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

static const struct command_option get_options[] = { OPTION_OSD, OPTION_JSON, { 0 } };

const struct command get_command = {
	.name = "get",
	.operands = "TARGET [KEY]",
	.summary = "show the settings of a pool, an OSD or a path",
	.details = "TARGET is a pool, a path in a mounted pool, or the path of one of its OSDs. "
	           "With a KEY, it prints that value alone.",
	.options = get_options,
	.run = run_get,
};

/* Every key is checked before any is set. */
static int handle_set(struct call *call)
{
	const size_t count = field_length(call->request, "changes");

	TRY(settings_read(call));
	for (size_t i = 0; i < count; i++)
		TRY(settings_require(call->result,
		                     field_text(field_item(call->request, "changes", i), "key"),
		                     call->error));
	for (size_t i = 0; i < count; i++) {
		const json_t *change = field_item(call->request, "changes", i);
		AUTO_FREE char *value = field_name(change, "value");

		if (settings_write(call, field_text(change, "key"), value ? value : "") < 0)
			return i ? error_wrap(call->error,
			                      "only the settings before '%s' were changed",
			                      field_text(change, "key"))
			         : -call->error->code;
	}
	return 0;
}

const struct handler set_handler = { "set", handle_set };

static int run_set(const struct arguments *arguments, struct error *error)
{
	AUTO_JSON json_t *request = json_object();
	AUTO_JSON json_t *result = json_object();
	json_t *changes = set_list(request, "changes");

	for (size_t i = 1; i < arguments->count; i++) {
		const char *word = arguments->operands[i];
		const char *sign = strchr(word, '=');

		if (!sign || sign == word)
			return command_misused(arguments, "'%s' is not of the form KEY=VALUE",
			                       word);

		AUTO_FREE char *key = g_ascii_strdown(word, sign - word);

		json_array_append_new(changes, json_pack("{so so}", "key", json_name(key), "value",
		                                         json_name(sign + 1)));
	}

	AUTO_FREE char *pool = target_of_settings(arguments, request, error);

	return pool ? client_call(pool, &set_handler, request, TO_WRITE, result, error)
	            : -error->code;
}

static const struct command_option set_options[] = { OPTION_OSD, { 0 } };

const struct command set_command = {
	.name = "set",
	.operands = "TARGET KEY=VALUE...",
	.summary = "change the settings of a pool, an OSD or a path",
	.details =
	        "TARGET is a pool, a path in a mounted pool, or the path of one of its OSDs. "
	        "`osdfs get TARGET` lists the keys. Settings are kept on the OSDs. They hold for "
	        "new data at once; `osdfs rebalance` applies them to old data.",
	.options = set_options,
	.run = run_set,
};
