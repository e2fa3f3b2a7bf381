#include "daemon/mount_settings.h"

#include "util/memory.h"
#include "util/suggest.h"
#include "util/units.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

void mount_settings_free(struct mount_settings *settings)
{
	members_free(&settings->osds);
	free(settings->event_program);
}

static const struct {
	const char *name;
	const char *value; /* what it is called, or NULL if there is none */
} known[] = {
	{ "degraded", NULL }, { "net_timeout", "TIME" }, { "on_event", "PROGRAM" },
	{ "osd", "PATH" },    { "takeover", NULL },      { "wait", "TIME" },
};

static int take_time(const char *value, int64_t *ns, struct error *error)
{
	if (units_parse_duration(value, NS_PER_S, ns))
		return 0;
	return error_set(error, EINVAL, "'%s' is not a time such as 500ms, 30s or 2min", value);
}

static int take_known(struct mount_settings *settings, const char *name, const char *value,
                      struct error *error)
{
	if (strcmp(name, "degraded") == 0) {
		settings->degraded = true;
	} else if (strcmp(name, "takeover") == 0) {
		settings->media.takeover = true;
	} else if (strcmp(name, "wait") == 0) {
		TRY(take_time(value, &settings->wait_ns, error));
	} else if (strcmp(name, "osd") == 0) {
		AUTO_FREE char *path = media_absolute(value);

		members_add(&settings->osds, path);
	} else if (strcmp(name, "net_timeout") == 0) {
		int64_t ns;

		TRY(take_time(value, &ns, error));
		settings->media.timeout_ms = ns / NS_PER_MS;
		if (!settings->media.timeout_ms)
			return error_set(error, EINVAL, "the least is 1ms");
	} else {
		assert(strcmp(name, "on_event") == 0);
		free(settings->event_program);
		settings->event_program = g_canonicalize_filename(value, NULL);
		if (access(value, X_OK) != 0)
			return error_set(error, EINVAL, "cannot run %s: %s", value,
			                 g_strerror(errno));
	}
	return 0;
}

static int take(struct mount_settings *settings, const char *option, struct error *error)
{
	AUTO_FREE char *name = g_strndup(option, strcspn(option, "="));
	const char *value = option[strlen(name)] ? option + strlen(name) + 1 : NULL;
	struct suggestion near = { .typed = name };

	for (size_t i = 0; i < G_N_ELEMENTS(known); i++) {
		suggest_offer(&near, known[i].name);
		if (strcmp(name, known[i].name) != 0)
			continue;
		if (known[i].value && (!value || !*value))
			return error_set(error, EINVAL, "-o %s needs a value: %s=%s", name, name,
			                 known[i].value);
		if (!known[i].value && value)
			return error_set(error, EINVAL, "-o %s takes no value", name);
		if (take_known(settings, name, value ? value : "", error) < 0)
			return error_wrap(error, "-o %s", name);
		return 0;
	}
	if (mount_option(&settings->kernel, option, error) == 0)
		return 0;
	if (near.best)
		error_set(error, EINVAL, "unknown mount option '%s'; did you mean '%s'?", name,
		          near.best);
	return -EINVAL;
}

int mount_settings_parse(struct mount_settings *settings, const char *list, struct error *error)
{
	g_autoptr(GString) option = g_string_new(NULL);
	bool quoted = false;

	for (const char *at = list; *at; at++) {
		if (*at == '\\' && at[1] && strchr(",\"\\", at[1])) {
			g_string_append_c(option, *++at);
		} else if (*at == '"') {
			quoted = !quoted;
		} else if (*at != ',' || quoted) {
			g_string_append_c(option, *at);
		} else if (option->len) {
			TRY(take(settings, option->str, error));
			g_string_truncate(option, 0);
		}
	}
	if (quoted)
		return error_set(error, EINVAL, "-o %s: a quote is not closed", list);
	return option->len ? take(settings, option->str, error) : 0;
}
