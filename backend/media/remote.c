#include "backend/media/remote.h"

#include <errno.h>
#include <glib.h>
#include <string.h>

#define RADOS_PREFIX "rados:"
#define HIDDEN "***"

enum {
	NBD_PORT = 10809,
};

enum remote_kind remote_kind_of(const char *path)
{
	static const char *const NBD_SCHEMES[] = { "nbd", "nbds", "nbd+unix", "nbds+unix", NULL };
	g_autofree char *typed = g_uri_parse_scheme(path);
	g_autofree char *scheme = typed ? g_ascii_strdown(typed, -1) : NULL;

	if (!scheme)
		return REMOTE_NONE;
	if (g_str_equal(scheme, "rados"))
		return REMOTE_RADOS;
	if (!g_str_has_prefix(path + strlen(scheme), "://"))
		return REMOTE_NONE;
	return g_strv_contains(NBD_SCHEMES, scheme) ? REMOTE_NBD : REMOTE_UNKNOWN;
}

static bool names_a_file(const char *key)
{
	return g_str_equal(key, "socket") || g_str_equal(key, "tls-certificates") ||
	       g_str_equal(key, "tls-psk-file");
}

typedef char *value_editor(const char *key, const char *value);

/* Rewrites each value in the query, still escaped. A parameter with no "=" is all value. */
static char *edit_query(const char *uri, value_editor *edit)
{
	const char *query = strchr(uri, '?');

	if (!query)
		return g_strdup(uri);

	GString *result = g_string_new_len(uri, query + 1 - uri);
	g_auto(GStrv) parameters = g_strsplit_set(query + 1, "&;", 0);

	for (size_t i = 0; parameters[i]; i++) {
		char *equals = strchr(parameters[i], '=');

		if (i > 0)
			g_string_append_c(result, '&');
		if (equals) {
			*equals = '\0';
			g_string_append_printf(result, "%s=", parameters[i]);
		}

		g_autofree char *value =
		        equals ? edit(parameters[i], equals + 1) : edit("", parameters[i]);

		g_string_append(result, value);
	}
	return g_string_free(result, FALSE);
}

static char *hide_value(const char *key, const char *value)
{
	return g_strdup(names_a_file(key) || !*value ? value : HIDDEN);
}

static bool is_port(const char *text)
{
	const size_t digits = strspn(text, "0123456789");

	return digits && strchr("/?", text[digits]);
}

char *remote_without_secrets(const char *path)
{
	const char *scheme_end = strchr(path, ':');
	const char *query = strchrnul(path, '?');
	const char *colon = scheme_end ? strchr(scheme_end + 1, ':') : NULL;

	if (!colon || colon > query)
		return edit_query(path, hide_value);

	/* A password may hold any character. What follows a port is taken for one only before the
	 * query. */
	const char *at = is_port(colon + 1) ? memrchr(colon, '@', (size_t)(query - colon))
	                                    : strrchr(colon, '@');
	g_autofree char *hidden =
	        at ? g_strdup_printf("%.*s:" HIDDEN "%s", (int)(colon - path), path, at)
	           : g_strdup(path);

	return edit_query(hidden, hide_value);
}

static char *make_value_absolute(const char *key, const char *value)
{
	g_autofree char *plain = g_uri_unescape_string(value, NULL);

	if (!names_a_file(key) || !plain || !*plain || g_path_is_absolute(plain))
		return g_strdup(value);

	g_autofree char *absolute = g_canonicalize_filename(plain, NULL);

	return g_uri_escape_string(absolute, "/", FALSE);
}

char *remote_absolute(const char *path)
{
	char *result = edit_query(path, make_value_absolute);
	size_t length = strlen(result);

	for (char *letter = result; *letter && *letter != ':'; letter++)
		*letter = g_ascii_tolower(*letter);
	while (remote_kind_of(path) == REMOTE_RADOS && result[length - 1] == '/')
		result[--length] = '\0';
	return result;
}

static int parse_rados(const char *path, struct remote *remote, struct error *error)
{
	g_auto(GStrv) parts = g_strsplit(path + strlen(RADOS_PREFIX), "/", 0);

	if (g_strv_length(parts) != 2 || !*parts[0] || !*parts[1])
		return error_set(error, EINVAL, "a RADOS OSD is named rados:CEPHPOOL/NAMESPACE");
	remote->pool = g_strdup(parts[0]);
	remote->name = g_strdup(parts[1]);
	return 0;
}

static int parse_nbd(const char *path, struct remote *remote, struct error *error)
{
	g_autoptr(GUri) uri = g_uri_parse(path, G_URI_FLAGS_ENCODED_QUERY, NULL);
	const char *query = uri ? g_uri_get_query(uri) : NULL;
	g_autoptr(GHashTable) parameters =
	        g_uri_parse_params(query ? query : "", -1, "&", G_URI_PARAMS_NONE, NULL);
	const char *where = NULL;

	if (uri && parameters && g_str_has_suffix(g_uri_get_scheme(uri), "+unix")) {
		where = remote->socket = g_strdup(g_hash_table_lookup(parameters, "socket"));
	} else if (uri && parameters && g_uri_get_host(uri)) {
		where = remote->host = g_ascii_strdown(g_uri_get_host(uri), -1);
		remote->port = g_uri_get_port(uri) < 0 ? NBD_PORT : g_uri_get_port(uri);
	}
	if (!where || !*where)
		return error_set(error, EINVAL,
		                 "an NBD OSD is named nbd://HOST[:PORT][/EXPORT] or "
		                 "nbd+unix:///[EXPORT]?socket=PATH");

	const char *name = g_uri_get_path(uri);

	remote->name = g_strdup(*name == '/' ? name + 1 : name);
	return 0;
}

int remote_parse(const char *path, struct remote *remote, struct error *error)
{
	g_autofree char *absolute = remote_absolute(path);
	g_autofree char *shown = remote_without_secrets(absolute);

	*remote = (struct remote){ .kind = remote_kind_of(path), .uri = g_strdup(absolute) };
	if (remote->kind != REMOTE_NBD && remote->kind != REMOTE_RADOS)
		return error_set(error, EINVAL,
		                 "unknown kind of OSD; give a path, an nbd://, nbds:// or "
		                 "nbd+unix:// URI, or rados:CEPHPOOL/NAMESPACE");
	if (!g_str_equal(shown, absolute))
		return error_set(
		        error, EINVAL,
		        "an OSD's name is stored and printed, so it takes no password, and "
		        "no parameter but socket=, tls-certificates= and tls-psk-file=");
	return remote->kind == REMOTE_RADOS ? parse_rados(absolute, remote, error)
	                                    : parse_nbd(absolute, remote, error);
}

void remote_clear(struct remote *remote)
{
	g_free(remote->uri);
	g_free(remote->host);
	g_free(remote->socket);
	g_free(remote->pool);
	g_free(remote->name);
}
