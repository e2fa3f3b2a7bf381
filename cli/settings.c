#include "cli/settings.h"

#include "cli/osd_name.h"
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
	return call_check(
	        call,
	        pool_settings(service_pool(call->service), scope.osd, take_from_pool, settings),
	        "read the settings");
}

int settings_read(struct call *call)
{
	json_t *settings = json_object();
	struct scope scope;

	json_object_set_new(call->result, "settings", settings);
	set_list(call->result, "inherited");
	TRY(find_scope(call, &scope));
	TRY(read_pool(call, scope, settings));
	if (!scope.file)
		return 0;
	return call_check(
	        call,
	        mds_settings(service_mds(call->service), scope.file, take_from_file, call->result),
	        "read the settings");
}

int settings_write(struct call *call, const char *key, const char *value)
{
	AUTO_JSON json_t *of_pool = json_object();
	struct scope scope;

	TRY(find_scope(call, &scope));
	TRY(read_pool(call, scope, of_pool));
	if (!scope.file || json_object_get(of_pool, key))
		return pool_set(service_pool(call->service), scope.osd, key, value, call->error);
	TRY(mds_set(service_mds(call->service), scope.file, key, value, call->error));
	return call_check(call, mds_sync(service_mds(call->service)), "commit the setting");
}

int settings_require(const json_t *result, const char *key, struct error *error)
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
