#include "daemon/members.h"

#include "util/escape.h"
#include "util/memory.h"

#include <errno.h>
#include <string.h>
#include <uuid/uuid.h>

/* Four times the most OSDs: a list may name places where none is now. */
#define MAX_PATHS 4096
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

void members_free(struct members *members)
{
	if (members->paths)
		g_ptr_array_unref(members->paths);
	*members = (struct members){ 0 };
}

size_t members_count(const struct members *members)
{
	return members->paths ? members->paths->len : 0;
}

const char *const *members_paths(const struct members *members)
{
	return members->paths ? (const char *const *)members->paths->pdata : NULL;
}

static bool has_path(const struct members *members, const char *path)
{
	return members->paths &&
	       g_ptr_array_find_with_equal_func(members->paths, path, g_str_equal, NULL);
}

void members_add(struct members *members, const char *path)
{
	if (!members->paths)
		members->paths = g_ptr_array_new_with_free_func(g_free);
	if (!has_path(members, path))
		g_ptr_array_add(members->paths, g_strdup(path));
}

void members_add_all(struct members *members, const struct members *others)
{
	for (size_t i = 0; i < members_count(others); i++)
		members_add(members, members_paths(others)[i]);
}

bool members_equal(const struct members *a, const struct members *b)
{
	if (a->has_uuid != b->has_uuid || !uuid_equal(&a->uuid, &b->uuid) ||
	    members_count(a) != members_count(b))
		return false;
	for (size_t i = 0; i < members_count(a); i++)
		if (!has_path(b, members_paths(a)[i]))
			return false;
	return true;
}

/* A '#' begins a comment at the start of a line, or with a blank on each side. */
static void cut_comment(char *line)
{
	for (char *mark = strchr(line, '#'); mark; mark = strchr(mark + 1, '#')) {
		if (mark == line ||
		    (g_ascii_isspace(mark[-1]) && (!mark[1] || g_ascii_isspace(mark[1])))) {
			*mark = '\0';
			return;
		}
	}
}

static char *without_quotes(char *text)
{
	const size_t length = strlen(text);

	if (length < 2 || !strchr("\"'", text[0]) || text[length - 1] != text[0])
		return text;
	text[length - 1] = '\0';
	return text + 1;
}

static int parse_uuid(char *text, struct members *members, struct error *error)
{
	struct uuid uuid;

	if (uuid_parse(without_quotes(text), uuid.bytes) != 0)
		return error_set(error, EINVAL, "'%s' is not a pool's UUID", text);
	if (members->has_uuid && !uuid_equal(&uuid, &members->uuid))
		return error_set(error, EINVAL, "it names a second pool");
	members->has_uuid = true;
	members->uuid = uuid;
	return 0;
}

static int parse_line(char *line, struct members *members, struct error *error)
{
	cut_comment(g_strchug(line));
	if (!*g_strchomp(line))
		return 0;
	if (!g_utf8_validate(line, -1, NULL))
		return error_set(error, EINVAL, "'%s' is not UTF-8; save the list as UTF-8", line);

	const size_t keyword = g_ascii_strncasecmp(line, "pool", 4) == 0 ? 4 : 0;
	const size_t gap = strspn(line + keyword, " \t=:");

	if (keyword && gap)
		return parse_uuid(line + keyword + gap, members, error);

	AUTO_FREE char *path = escape_undo(without_quotes(line));

	if (path[0] != '/' && !media_is_remote(path))
		return error_set(error, EINVAL, "'%s' is neither an absolute path nor a URI", path);
	if (members_count(members) == MAX_PATHS)
		return error_set(error, EINVAL, "there are more than %d paths", MAX_PATHS);

	AUTO_FREE char *tidy = media_absolute(path);

	members_add(members, tidy);
	return 0;
}

/* NULL if the bytes are not text. */
static GString *decode(const char *bytes, size_t length)
{
	AUTO_FREE char *converted = NULL;

	if (length >= 2 && (!memcmp(bytes, "\xff\xfe", 2) || !memcmp(bytes, "\xfe\xff", 2)))
		bytes = converted =
		        g_convert(bytes, (gssize)length, "UTF-8", "UTF-16", NULL, &length, NULL);
	if (!bytes || memchr(bytes, '\0', length))
		return NULL;

	GString *text = g_string_new_len(bytes, (gssize)length);

	if (g_str_has_prefix(text->str, BYTE_ORDER_MARK))
		g_string_erase(text, 0, strlen(BYTE_ORDER_MARK));
	return text;
}

/* Ends the line in place, and returns the next one or NULL. */
static char *end_line(char *line)
{
	char *end = line + strcspn(line, "\r\n");
	char *next = *end ? end + 1 + (end[0] == '\r' && end[1] == '\n') : NULL;

	*end = '\0';
	return next;
}

int members_parse(const void *bytes, size_t length, struct members *members, struct error *error)
{
	g_autoptr(GString) text = decode(length ? bytes : "", length);
	size_t number = 1;

	if (!text)
		return error_set(error, EINVAL, "it is not text; save it as UTF-8");
	for (char *line = text->str, *next; line; line = next, number++) {
		next = end_line(line);
		if (parse_line(line, members, error) < 0)
			return error_wrap(error, "line %zu", number);
	}
	return 0;
}

static void format_path(GString *text, const char *path)
{
	AUTO_FREE char *escaped = escape_name(path);

	for (const char *at = escaped; *at; at++) {
		if (*at == ' ' && (!at[1] || at[1] == '#'))
			g_string_append(text, "\\x20");
		else
			g_string_append_c(text, *at);
	}
	g_string_append_c(text, '\n');
}

char *members_format(const struct members *members)
{
	GString *text = g_string_new("# Where osdfs looks for this pool's OSDs, one to a line.\n"
	                             "# You may edit it while the pool is not mounted.\n");

	if (members->has_uuid)
		g_string_append_printf(text, "pool %s\n", uuid_format(&members->uuid).text);
	for (size_t i = 0; i < members_count(members); i++)
		format_path(text, members_paths(members)[i]);
	return g_string_free(text, false);
}

int probe_label(const char *path, const struct media_options *media, struct label *label,
                struct error *error)
{
	struct media_options options = { .timeout_ms = media ? media->timeout_ms : 0 };
	struct medium *medium;
	struct error ignored;

	TRY(media_open(&options, path, MEDIUM_INSPECT, &medium, error ? error : &ignored));

	const int result = label_read(medium, label, NULL, error ? error : &ignored);

	medium->ops->close(medium);
	return result;
}
