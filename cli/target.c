#include "cli/target.h"

#include "cli/osd_name.h"
#include "daemon/control.h"
#include "daemon/members.h"
#include "util/memory.h"
#include "util/paths.h"

#include <errno.h>
#include <sys/stat.h>

char *target_of_file(const char *path, json_t *request, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();
	struct stat file;

	if (stat(path, &file) != 0 && lstat(path, &file) != 0) {
		const int code = errno;
		AUTO_FREE char *shown = media_without_secrets(path);

		error_check(error, -code, "%s: %m", shown);
		return NULL;
	}

	const struct mounted *mounted = mounts_on(mounts, file.st_dev);

	if (!mounted) {
		error_set(error, EXDEV, "%s is not in a mounted pool", path);
		return NULL;
	}
	set_count(request, "file", file.st_ino);
	return g_strdup(mounted->directory);
}

/* An OSD does not say where its state directory is, but a mount does. */
static char *pool_of_osd(const char *osd, const struct label *label, struct error *error)
{
	g_autoptr(GPtrArray) mounts = mounts_read();
	AUTO_FREE char *quoted = path_for_shell(osd);

	for (guint i = 0; i < mounts->len; i++) {
		const struct mounted *mounted = mounts->pdata[i];
		AUTO_CONNECTION struct connection connection = CONNECTION_NONE;

		if (control_connect(mounted->directory, &connection, error) == 0 &&
		    field_is(connection.greeting.body, "uuid", uuid_format(&label->pool).text))
			return g_strdup(mounted->directory);
	}
	error_set(
	        error, ENOENT,
	        "%s is an OSD of a pool that is not mounted.\nGive that pool's state directory as "
	        "the target, with: --osd %s",
	        osd, quoted);
	return NULL;
}

char *target_of_settings(const struct arguments *arguments, json_t *request, struct error *error)
{
	const char *word = arguments->operands[0];
	const char *osd = option_text(arguments, "osd");
	AUTO_FREE char *path = path_canonical(word);
	g_autoptr(GPtrArray) mounts = mounts_read();
	struct label label;

	if (osd) {
		osd_name_request(request, osd);
		return g_strdup(word);
	}
	if (mounts_of(mounts, path))
		return g_strdup(path);

	AUTO_FREE char *pool = target_of_file(word, request, error);

	if (pool)
		return g_steal_pointer(&pool);
	if (probe_label(word, NULL, &label, NULL) == 0) {
		osd_name_request(request, uuid_format(&label.osd).text);
		return pool_of_osd(word, &label, error);
	}
	if (state_inspect(path) == STATE_OF_A_POOL)
		return g_strdup(path);
	if (error->code == EXDEV)
		error_set(error, EINVAL, "%s is not a pool, an OSD, or a path in a mounted pool",
		          word);
	return NULL;
}
