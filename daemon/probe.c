#include "daemon/probe.h"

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
