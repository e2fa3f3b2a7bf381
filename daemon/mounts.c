#include "daemon/mounts.h"

#include "fuse/mount.h"
#include "util/memory.h"

#include <errno.h>
#include <libmount.h>
#include <stdlib.h>
#include <sys/statfs.h>
#include <unistd.h>

#define TYPE "fuse.osdfs"

static void free_mounted(void *entry)
{
	struct mounted *mounted = entry;

	free(mounted->mountpoint);
	free(mounted->directory);
	free(mounted);
}

static struct mounted *describe(struct libmnt_fs *entry)
{
	struct mounted *mounted = MEM_NEW(struct mounted, 1);
	char *owner = NULL;

	mounted->mountpoint = g_strdup(mnt_fs_get_target(entry));
	mounted->directory = g_strdup(mnt_fs_get_source(entry));
	mounted->device = mnt_fs_get_devno(entry);
	if (mnt_fs_get_option(entry, "user_id", &owner, NULL) == 0 && owner)
		mounted->owner = (uid_t)strtoul(owner, NULL, 10);
	return mounted;
}

GPtrArray *mounts_read(void)
{
	GPtrArray *mounts = g_ptr_array_new_with_free_func(free_mounted);
	struct libmnt_table *table = mnt_new_table_from_file("/proc/self/mountinfo");
	struct libmnt_iter *position = mnt_new_iter(MNT_ITER_FORWARD);
	struct libmnt_fs *entry;

	while (mnt_table_next_fs(table, position, &entry) == 0)
		if (mnt_fs_match_fstype(entry, TYPE) && mnt_fs_get_source(entry))
			g_ptr_array_add(mounts, describe(entry));
	mnt_free_iter(position);
	mnt_unref_table(table);
	return mounts;
}

/* An entry matches if any one of the three does. */
static const struct mounted *find(const GPtrArray *mounts, const char *mountpoint,
                                  const char *directory, dev_t device)
{
	for (guint i = mounts->len; i-- > 0;) {
		const struct mounted *each = mounts->pdata[i];

		if (!g_strcmp0(each->mountpoint, mountpoint) ||
		    !g_strcmp0(each->directory, directory) || each->device == device)
			return each;
	}
	return NULL;
}

const struct mounted *mounts_at(const GPtrArray *mounts, const char *mountpoint)
{
	return find(mounts, mountpoint, NULL, 0);
}

const struct mounted *mounts_of(const GPtrArray *mounts, const char *directory)
{
	return find(mounts, NULL, directory, 0);
}

const struct mounted *mounts_on(const GPtrArray *mounts, dev_t device)
{
	return find(mounts, NULL, NULL, device);
}

bool mounted_is_stale(const struct mounted *mounted)
{
	struct statfs space;

	return statfs(mounted->mountpoint, &space) != 0 &&
	       (errno == ENOTCONN || errno == ECONNABORTED);
}

/* Adds to or removes from libmount's own table, which holds what the kernel's does not. */
static void update_utab(const char *removed, struct libmnt_fs *added)
{
	struct libmnt_update *update = mnt_new_update();

	if (update && mnt_update_set_fs(update, 0, removed, added) == 0)
		mnt_update_table(update, NULL);
	mnt_free_update(update);
}

void mounted_ask_for_helper(const struct mounted *mounted)
{
	struct libmnt_fs *entry = geteuid() == 0 ? mnt_new_fs() : NULL;

	if (!entry)
		return;
	mnt_fs_set_source(entry, mounted->directory);
	mnt_fs_set_target(entry, mounted->mountpoint);
	mnt_fs_set_fstype(entry, TYPE);
	mnt_fs_set_options(entry, "helper=osdfs");
	update_utab(NULL, entry);
	mnt_unref_fs(entry);
}

static int detach_as_user(const struct mounted *mounted, bool lazy, struct error *error)
{
	g_autoptr(GStrvBuilder) builder = g_strv_builder_new();
	g_autoptr(GError) problem = NULL;
	AUTO_FREE char *complaint = NULL;
	int status;

	g_strv_builder_add_many(builder, "fusermount3", lazy ? "-uz" : "-u", "--",
	                        mounted->mountpoint, NULL);
	g_auto(GStrv) words = g_strv_builder_end(builder);

	if (!g_spawn_sync(NULL, words, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL, &complaint,
	                  &status, &problem))
		return error_set(error, ENOENT, "%s; install fuse3", problem->message);
	if (status != 0)
		return error_set(error, strstr(complaint, strerror(EBUSY)) ? EBUSY : EPERM, "%s",
		                 g_strchomp(complaint));
	return 0;
}

static bool is_covered(const struct mounted *mounted)
{
	const dev_t top = mount_device_at(mounted->mountpoint);

	return top && top != mounted->device;
}

int mounted_detach(const struct mounted *mounted, bool lazy, struct error *error)
{
	if (is_covered(mounted))
		return error_set(
		        error, EXDEV,
		        "another filesystem is mounted over the pool at %s; unmount that first",
		        mounted->mountpoint);
	if (geteuid() != 0)
		return detach_as_user(mounted, lazy, error);
	if (umount2(mounted->mountpoint, UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0)) != 0)
		return error_check(error, -errno, "cannot unmount %s: %m", mounted->mountpoint);
	update_utab(mounted->mountpoint, NULL);
	return 0;
}
