#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/settings.h"
#include "cli/target.h"
#include "util/memory.h"

/* Every key is checked before any is set. */
static int handle(struct call *call)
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

const struct handler set_handler = { "set", handle };

static int run(const struct arguments *arguments)
{
	AUTO_JSON json_t *request = json_object();
	json_t *changes = set_list(request, "changes");
	struct error error;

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

	AUTO_FREE char *pool = target_of_settings(arguments, request, &error);
	AUTO_JSON json_t *result =
	        pool ? client_call(pool, &set_handler, json_incref(request),
	                           (struct session_needs){ .mode = POOL_READ_WRITE }, &error)
	             : NULL;

	return result ? EXIT_SUCCESS : output_failure(&error);
}

static const struct command_option options[] = { OPTION_OSD, { 0 } };

const struct command set_command = {
	.name = "set",
	.operands = "TARGET KEY=VALUE...",
	.summary = "change the settings of a pool, an OSD or a path",
	.details =
	        "TARGET is a pool, a path in a mounted pool, or the path of one of its OSDs. "
	        "`osdfs get TARGET` lists the keys. Settings are kept on the OSDs. They hold for "
	        "new data at once; `osdfs rebalance` applies them to old data.",
	.options = options,
	.least = 2,
	.most = ANY_NUMBER,
	.run = run,
};
