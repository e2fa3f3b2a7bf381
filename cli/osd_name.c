#include "cli/osd_name.h"

#include "util/memory.h"
#include "util/paths.h"

#include <errno.h>

void osd_name_request(json_t *request, const char *word)
{
	AUTO_FREE char *path = media_absolute(word);

	set_text(request, "osd", word);
	set_text(request, "osd_path", path);
}

static bool answers_to(const struct pool_osd_status *osd, const char *word, const char *path)
{
	guint64 number;

	if (g_ascii_string_to_unsigned(word, 10, 0, UINT16_MAX, &number, NULL) &&
	    number == osd->number)
		return true;
	return g_ascii_strcasecmp(word, uuid_format(&osd->uuid).text) == 0 ||
	       (osd->path && (strcmp(osd->path, path) == 0 || media_same(osd->path, path)));
}

int osd_name_find(struct call *call, uint16_t *number)
{
	AUTO_FREE char *word = field_name(call->request, "osd");
	AUTO_FREE char *path = field_name(call->request, "osd_path");
	AUTO_FREE char *pool = path_for_shell(service_directory(call->service));
	AUTO_POOL_STATUS struct pool_status status = { 0 };
	size_t matches = 0;

	if (!word || !path)
		return error_set(call->error, EINVAL, "the request names no OSD");
	TRY(service_status(call->service, &status, call->error));
	for (size_t i = 0; i < status.osd_count; i++) {
		if (answers_to(&status.osds[i], word, path)) {
			*number = status.osds[i].number;
			matches++;
		}
	}
	if (matches == 1)
		return 0;

	AUTO_FREE char *shown = media_without_secrets(word);

	if (matches)
		return error_set(
		        call->error, EINVAL,
		        "'%s' could mean more than one OSD.\nName it by its UUID, from: osdfs "
		        "status --json %s",
		        shown, pool);
	return error_set(
	        call->error, ENOENT,
	        "'%s' is not the path, number or UUID of an OSD of this pool.\nTo list them, "
	        "run: osdfs status %s",
	        shown, pool);
}
