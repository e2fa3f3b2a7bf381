/* Puts a pool's condition into words: what is wrong, what follows from it, and what to run next. */
#include "cli/report/health.h"

#include "daemon/mounts.h"
#include "util/escape.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/paths.h"

#include <errno.h>

struct advice {
	const struct pool_status *status;
	const char *pool; /* as a shell needs it */
	bool mounted;
	json_t *lines;
};

__attribute__((format(printf, 2, 3))) static void say(const struct advice *advice,
                                                      const char *format, ...)
{
	va_list values;

	va_start(values, format);
	AUTO_FREE char *line = g_strdup_vprintf(format, values);
	va_end(values);
	AUTO_FREE char *safe = escape_message(line);

	json_array_append_new(advice->lines, json_string(safe));
}

static bool is_away(const struct pool_osd_status *osd)
{
	return osd->state == POOL_OSD_MISSING || osd->state == POOL_OSD_FAILED ||
	       osd->state == POOL_OSD_DIVERGED;
}

static const struct pool_osd_status *first_away(const struct pool_status *status)
{
	for (size_t i = 0; i < status->osd_count; i++)
		if (is_away(&status->osds[i]))
			return &status->osds[i];
	return NULL;
}

static size_t count_present(const struct pool_status *status)
{
	size_t present = 0;

	for (size_t i = 0; i < status->osd_count; i++)
		present += !is_away(&status->osds[i]) && status->osds[i].state != POOL_OSD_HEALED;
	return present;
}

static void state_condition(const struct advice *advice)
{
	const struct pool_status *status = advice->status;

	if (status->commit_error)
		say(advice, "Recent changes are only in memory, and are tried again: %s.",
		    g_strerror(status->commit_error));
	if (status->commit_error == ENOSPC)
		say(advice,
		    "Free some space under the OSDs and the state directory, or run: osdfs add %s "
		    "NEW-DISK",
		    advice->pool);
	if (status->damaged_count)
		say(advice, "The pool is damaged: %s cannot be read in full.",
		    amount(status->damaged_count, "file").text);
	if (status->unknown_files)
		say(advice, "The OSDs present have no record of %s.",
		    amount(status->unknown_files, "file").text);
	if (status->health == POOL_SHORT && status->short_files)
		say(advice, "The pool is degraded: nothing is lost, but %s %s short of copies.",
		    amount(status->short_files, "file").text,
		    status->short_files == 1 ? "is" : "are");
	else if (status->health == POOL_SHORT)
		say(advice, "The pool is degraded; nothing is lost.");
}

static void describe_osd(const struct advice *advice, const struct pool_osd_status *osd)
{
	static const char *const conditions[] = {
		[POOL_OSD_MISSING] = "is missing",
		[POOL_OSD_FAILED] = "has failed",
		[POOL_OSD_STALE] = "is back, and has yet to catch up",
		[POOL_OSD_DIVERGED] = "was written apart from the others, and is not used",
		[POOL_OSD_HEALED] = "has had its data copied to others, and is away",
	};
	AUTO_FREE char *path = escape_name(osd->path ? osd->path : "");

	if (!conditions[osd->state])
		return;
	say(advice, "OSD %u (%s) %s%s%s.", osd->number, path, conditions[osd->state],
	    osd->problem ? ": " : "", osd->problem ? osd->problem : "");
	if (osd->state == POOL_OSD_MISSING && !osd->listed)
		say(advice, "That place is not in the member list; when the disk is back, mount "
		            "with: -o osd=PATH");
	if (osd->state == POOL_OSD_HEALED)
		say(advice, "If it will not come back, run: osdfs remove %s %u", advice->pool,
		    osd->number);
}

static void describe_foreign(const struct advice *advice, const struct pool_foreign_device *device)
{
	AUTO_FREE char *path = escape_name(device->path);

	for (size_t i = 0; i < advice->status->osd_count; i++) {
		const struct pool_osd_status *osd = &advice->status->osds[i];

		if (!g_strcmp0(osd->path, device->path) &&
		    !g_strcmp0(osd->problem, device->problem))
			return;
	}
	say(advice, "%s is not used: %s.", path, device->problem);
}

/* A drain that ends incomplete keeps its OSD, and nothing takes it up again unasked. */
static void advise_on_drain(const struct advice *advice)
{
	const struct pool_status *status = advice->status;

	if (status->jobs[POOL_JOB_DRAIN].state == POOL_JOB_RUNNING)
		return;
	for (size_t i = 0; i < status->osd_count; i++) {
		if (status->osds[i].state != POOL_OSD_DRAINING)
			continue;
		say(advice, "OSD %u is not yet drained, and is still needed.",
		    status->osds[i].number);
		say(advice, "%s, and then run: osdfs remove %s %u",
		    status->damaged_count ? "Restore or delete the damaged files"
		                          : "Add an OSD, delete some files or lower their copies",
		    advice->pool, status->osds[i].number);
		say(advice, "To keep it instead, run: osdfs cancel %s drain", advice->pool);
	}
}

static void advise_on_damage(const struct advice *advice)
{
	const struct pool_osd_status *away = first_away(advice->status);

	if (!away) {
		say(advice,
		    "Restore those files from a backup, or delete them. To list them, run: "
		    "osdfs status %s",
		    advice->pool);
		return;
	}
	say(advice, "If you can, reconnect the OSDs that are away: that brings their files back.");
	if (!advice->mounted)
		say(advice, "To read what is left, run: osdfs mount -o degraded %s MOUNTPOINT",
		    advice->pool);
	say(advice, "To accept the loss, %srun this for each of them: osdfs remove --force %s %u",
	    advice->mounted ? "unmount and " : "", advice->pool, away->number);
}

static void advise_on_shortage(const struct advice *advice)
{
	const struct pool_status *status = advice->status;
	const struct pool_osd_status *away = first_away(status);
	const bool can_heal = count_present(status) >= status->copies;

	if (away && away->state == POOL_OSD_DIVERGED)
		say(advice,
		    "Salvage what you want from it, wipe it, and run: osdfs replace %s %u NEW-DISK",
		    advice->pool, away->number);
	else if (away)
		say(advice, "Reconnect it, or run: osdfs replace %s %u NEW-DISK", advice->pool,
		    away->number);
	if (status->jobs[POOL_JOB_HEAL].state == POOL_JOB_RUNNING && status->writable)
		say(advice, "A heal is making the missing copies.");
	else if (can_heal)
		say(advice, "To make the missing copies on the %sOSDs, run: osdfs heal %s",
		    away ? "other " : "", advice->pool);
	else if (!away)
		say(advice, "There are too few OSDs for %s; run: osdfs add %s NEW-DISK",
		    amount(status->copies, "copy").text, advice->pool);
}

static void advise_on_dead_mount(const struct advice *advice, const char *directory)
{
	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct mounted *mounted = mounts_of(mounts, directory);
	AUTO_FREE char *place = mounted ? path_for_shell(mounted->mountpoint) : NULL;

	if (mounted)
		say(advice, "The daemon of the mount has died; run: osdfs mount %s %s",
		    advice->pool, place);
}

json_t *advice_for(const struct pool_status *status, const struct call *call)
{
	AUTO_FREE char *pool = path_for_shell(service_directory(call->service));
	const struct advice advice = { status, pool, call->mountpoint != NULL, json_array() };

	if (!advice.mounted)
		advise_on_dead_mount(&advice, service_directory(call->service));
	state_condition(&advice);
	for (size_t i = 0; i < status->osd_count; i++)
		describe_osd(&advice, &status->osds[i]);
	for (size_t i = 0; i < status->foreign_count; i++)
		describe_foreign(&advice, &status->foreign[i]);
	if (status->health == POOL_DAMAGED)
		advise_on_damage(&advice);
	else if (status->health == POOL_SHORT)
		advise_on_shortage(&advice);
	advise_on_drain(&advice);
	return advice.lines;
}
