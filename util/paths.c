#include "util/paths.h"

#include "util/escape.h"
#include "util/memory.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>

char *path_canonical(const char *path)
{
	AUTO_FREE char *here = path[0] == '/' ? g_strdup("/") : g_get_current_dir();
	g_auto(GStrv) parts = g_strsplit(path, "/", -1);

	for (char **part = parts; *part; part++) {
		AUTO_FREE char *next = g_canonicalize_filename(*part, here);
		char *real = realpath(next, NULL);

		free(here);
		here = real ? real : g_steal_pointer(&next);
	}
	return g_steal_pointer(&here);
}

bool path_within(const char *path, const char *top)
{
	const size_t length = strlen(top);

	return strncmp(path, top, length) == 0 &&
	       (!path[length] || path[length] == '/' || strcmp(top, "/") == 0);
}

char *path_for_shell(const char *path)
{
	AUTO_FREE char *escaped = escape_name(path);

	for (const char *at = escaped; *at; at++)
		if (!g_ascii_isalnum(*at) && !strchr("/._-+:,=@", *at))
			return g_shell_quote(escaped);
	return g_steal_pointer(&escaped);
}
