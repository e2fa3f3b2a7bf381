#include "backend/preflight.h"

#include "backend/label.h"
#include "backend/media/footprint.h"
#include "backend/media/signature.h"
#include "util/hostio.h"
#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

/* A new OSD or a member. */
struct candidate {
	const char *path;
	bool local; /* it exists on this machine, so `footprint` is known */
	struct footprint footprint;
};

static int open_medium(const char *path, const struct media_options *options,
                       enum medium_access access, struct medium **medium, struct error *error)
{
	struct media_options no_takeover = { .timeout_ms = options ? options->timeout_ms : 0 };

	return media_open(&no_takeover, path, access, medium, error);
}

static struct candidate candidate_at(const char *path)
{
	struct candidate candidate = { .path = path };

	candidate.local = !media_is_remote(path) && footprint_of(path, &candidate.footprint) == 0;
	return candidate;
}

static int check_apart(const struct candidate *a, const struct candidate *b, struct error *error)
{
	const bool local = a->local && b->local;
	g_autofree char *first = media_without_secrets(a->path);
	g_autofree char *second = media_without_secrets(b->path);

	if (local ? footprint_overlaps(&a->footprint, &b->footprint) : media_same(a->path, b->path))
		return error_set(
		        error, EINVAL,
		        "%s: is the same OSD as %s, or shares its space; give each OSD once", first,
		        second);
	return 0;
}

/* Refuses a new OSD that lies within another OSD, or contains one. The first `new_count` of `all`
 * are the new ones. Each path's ancestors are listed once, and not once for each pair. */
static int check_not_nested(const struct candidate *all, size_t count, size_t new_count,
                            struct error *error)
{
	assert(new_count <= count);
	for (size_t inner = 0; inner < count; inner++) {
		g_autoptr(GArray) above =
		        all[inner].local ? footprint_ancestors(all[inner].path) : NULL;

		for (size_t outer = 0; above && outer < (inner < new_count ? count : new_count);
		     outer++)
			if (all[outer].local &&
			    !footprint_overlaps(&all[outer].footprint, &all[inner].footprint) &&
			    footprint_among(&all[outer].footprint, above))
				return error_set(
				        error, EINVAL,
				        "%s: lies within %s; give each OSD a place of its own",
				        all[inner].path, all[outer].path);
	}
	return 0;
}

static int check_footprints(const char *const *paths, size_t count,
                            const struct preflight_options *options, struct error *error)
{
	const size_t total = count + options->member_count;
	AUTO_FREE struct candidate *all = MEM_NEW(struct candidate, total + 1);
	g_autoptr(GArray) above_state =
	        options->state_directory ? footprint_ancestors(options->state_directory) : NULL;

	for (size_t i = 0; i < total; i++)
		all[i] = candidate_at(i < count ? paths[i] : options->members[i - count]);
	for (size_t i = 0; i < count; i++) {
		for (size_t j = 0; j < i; j++)
			TRY(check_apart(&all[i], &all[j], error));
		/* A new disk may take the very path of the member that it replaces. If the member
		 * is in fact still there, check_unlabelled refuses it. */
		for (size_t j = count; j < total; j++)
			if (all[i].local && all[j].local &&
			    all[i].footprint.start != all[j].footprint.start)
				TRY(check_apart(&all[i], &all[j], error));
		if (above_state && all[i].local && footprint_among(&all[i].footprint, above_state))
			return error_set(error, EINVAL,
			                 "%s: would hold the state directory %s; keep that outside "
			                 "the OSDs",
			                 paths[i], options->state_directory);
	}
	return check_not_nested(all, total, count, error);
}

/* Takes no lock, so that an OSD of a mounted pool is named as such, and not just as busy. */
static int check_unlabelled(const char *path, const struct preflight_options *options,
                            struct error *error)
{
	AUTO_MEDIUM struct medium *medium = NULL;
	struct label label;
	struct error cause;

	TRY(open_medium(path, &options->media, MEDIUM_INSPECT, &medium, error));

	const int result = label_read(medium, &label, NULL, &cause);

	if (result == -ENODATA)
		return 0;
	if (result < 0)
		return error_set(error, result == -EPROTONOSUPPORT ? EEXIST : -result, "%s: %s",
		                 path, cause.text);
	return error_set(error, EEXIST,
	                 "%s: is OSD %u of pool %s. If that pool no longer needs it, run: "
	                 "osdfs wipe %s",
	                 path, label.number, uuid_format(&label.pool).text, path);
}

/* A lost+found that only root may read is taken for the empty one that mkfs.ext4 leaves. */
static bool is_empty_lost_found(const char *directory, const char *name)
{
	g_autofree char *path = g_build_filename(directory, name, NULL);

	if (!g_str_equal(name, "lost+found") || !g_file_test(path, G_FILE_TEST_IS_DIR))
		return false;

	g_autoptr(GDir) listing = g_dir_open(path, 0, NULL);

	return !listing || !g_dir_read_name(listing);
}

static int check_empty(struct medium *medium, const char *path, struct error *error)
{
	assert(medium->elastic);

	g_autoptr(GDir) listing = media_is_remote(path) ? NULL : g_dir_open(path, 0, NULL);
	uint32_t limit = 0;

	TRY(error_check(error, medium->ops->segment_limit(medium, &limit), "%s: cannot list it: %m",
	                path));

	bool empty = limit == 0;

	for (const char *name; empty && listing && (name = g_dir_read_name(listing));)
		empty = is_empty_lost_found(path, name);
	if (!empty)
		return error_set(error, ENOTEMPTY, "%s: is not empty; give an empty %s", path,
		                 listing ? "directory" : "namespace");
	return 0;
}

static int check_flat(struct medium *medium, const char *path, bool force,
                      struct preflight_report *report, struct error *error)
{
	const struct candidate image = candidate_at(path);
	g_autofree char *loop =
	        g_str_equal(medium->kind, "image") ? footprint_loop_device(&image.footprint) : NULL;

	assert(!medium->elastic);
	if (loop)
		return error_set(error, EBUSY,
		                 "%s: is in use as %s; give that device, or run: losetup -d %s",
		                 path, loop, loop);

	const int result =
	        signature_find(medium, path, report->signature, sizeof(report->signature));

	TRY(error_check(error, result, "%s: cannot tell what it holds: %m", path));
	if (*report->signature && !force)
		return error_set(error, EEXIST,
		                 "%s: holds data (%s). To destroy that, run again with --force",
		                 path, report->signature);
	return 0;
}

static int check_contents(const char *path, const struct preflight_options *options,
                          struct preflight_report *report, struct error *error)
{
	AUTO_MEDIUM struct medium *medium = NULL;
	struct medium_space space;

	TRY(check_unlabelled(path, options, error));
	TRY(open_medium(path, &options->media, MEDIUM_WRITE, &medium, error));
	TRY(error_check(error, medium->ops->space(medium, &space), "%s: cannot tell its size: %m",
	                path));
	*report = (struct preflight_report){ .elastic = medium->elastic,
		                             .total_bytes = space.total_bytes };
	if (medium->elastic)
		TRY(check_empty(medium, path, error));
	if (space.total_bytes < PREFLIGHT_MIN_BYTES)
		return error_set(error, ENOSPC, "%s: is too small at %s; an OSD needs %s", path,
		                 units_size(space.total_bytes).text,
		                 units_size(PREFLIGHT_MIN_BYTES).text);
	return medium->elastic ? 0 : check_flat(medium, path, options->force, report, error);
}

int preflight_check(const char *const *paths, size_t count, const struct preflight_options *options,
                    struct preflight_report *reports, struct error *error)
{
	TRY(check_footprints(paths, count, options, error));
	for (size_t i = 0; i < count; i++)
		TRY(check_contents(paths[i], options, &reports[i], error));
	return 0;
}

static int erase_signatures(const char *path, const struct media_options *options,
                            struct error *error)
{
	AUTO_MEDIUM struct medium *medium = NULL;

	TRY(open_medium(path, options, MEDIUM_WRITE, &medium, error));
	return error_check(error, medium->elastic ? 0 : signature_erase(medium, path),
	                   "%s: cannot erase its signatures: %m", path);
}

int preflight_erase_signatures(const char *path, const struct media_options *options,
                               struct error *error)
{
	TRY(erase_signatures(path, options, error));

	/* The kernel would go on offering the partitions of a table that is gone. */
	AUTO_CLOSE int fd = media_is_remote(path) ? -1 : hostio_open(AT_FDCWD, path, O_RDONLY);

	if (fd >= 0)
		(void)ioctl(fd, BLKRRPART);
	return 0;
}

char *preflight_physical_disk(const char *path)
{
	return media_is_remote(path) ? NULL : footprint_disk(path);
}
