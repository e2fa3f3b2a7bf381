#include "pool/recovery/open_errors.h"

#include "pool/members/members.h"
#include "util/memory.h"

enum {
	MOST_NAMED = 8
};

/* The absent OSDs that are known to have this epoch or a later one. */
static char *name_absent(const struct pool *pool, uint64_t epoch)
{
	GString *text = g_string_new(NULL);
	uint32_t count = 0;

	FOR_DISKS (pool, disk) {
		const struct member *member = member_of(pool, disk);

		if (!disk_is_away(pool, disk) || member->seen_epoch < epoch)
			continue;
		if (count++ < MOST_NAMED)
			g_string_append_printf(text, "\n  OSD %u (%s): %s", disk->number,
			                       member->path,
			                       disk->problem ? disk->problem : "it was not found");
	}
	if (count > MOST_NAMED)
		g_string_append_printf(text, "\n  and %u more", count - MOST_NAMED);
	return g_string_free(text, false);
}

int refuse_newer_catalog(const struct pool *pool, uint64_t newest_epoch, struct error *error)
{
	AUTO_FREE char *holders = name_absent(pool, newest_epoch + 1);
	AUTO_FREE char *absent = name_absent(pool, 0);

	return error_set(
	        error, ESTALE,
	        "the catalog has changes that the OSDs present lack. %s%s\n"
	        "Reconnect the OSDs that have them. To give those changes up instead, run: "
	        "osdfs rebuild --force %s OSD...",
	        *absent ? "They are on:" : "The OSDs seem to have been put back to an older state.",
	        *holders ? holders : absent, pool->directory);
}

int refuse_out_of_reach(const struct pool *pool, struct error *error)
{
	AUTO_FREE char *absent = name_absent(pool, 0);

	return error_set(error, ENXIO,
	                 "some data has no copy on the OSDs present. These are missing:%s\n"
	                 "Reconnect them, or mount with -o degraded to read what is left. "
	                 "To see the files hit, run: osdfs status %s",
	                 absent, pool->directory);
}

int refuse_minority(const struct pool *pool, struct error *error)
{
	AUTO_FREE char *absent = name_absent(pool, 0);

	return error_set(
	        error, ENXIO,
	        "without a catalog, most of the OSDs must be present, or the others might "
	        "have newer data. These are missing:%s\n"
	        "Reconnect them, or mount with -o degraded to read what is here. If they are "
	        "gone for good, run: osdfs rebuild --force %s OSD...",
	        absent, pool->directory);
}
