#include "backend/media/footprint.h"

#include <errno.h>
#include <glib.h>
#include <stdlib.h>
#include <sys/sysmacros.h>

enum {
	SECTOR_BYTES = 512,
	MOST_LAYERS = 16,
};

static char *attribute(dev_t device, const char *name)
{
	g_autofree char *path =
	        g_strdup_printf("/sys/dev/block/%u:%u/%s", major(device), minor(device), name);
	char *text;
	gsize length;

	if (!g_file_get_contents(path, &text, &length, NULL))
		return NULL;
	if (length > 0 && text[length - 1] == '\n')
		text[length - 1] = '\0';
	return text;
}

static uint64_t number_attribute(dev_t device, const char *name)
{
	g_autofree char *text = attribute(device, name);

	return text ? g_ascii_strtoull(text, NULL, 10) : 0;
}

/* Reads "MAJOR:MINOR"; 0 if it is not there. */
static dev_t device_attribute(dev_t device, const char *name)
{
	g_autofree char *text = attribute(device, name);
	char *rest;

	if (!text)
		return 0;

	const unsigned high = (unsigned)strtoul(text, &rest, 10);

	return *rest == ':' ? makedev(high, (unsigned)strtoul(rest + 1, NULL, 10)) : 0;
}

static dev_t whole_disk(dev_t device)
{
	return number_attribute(device, "partition") ? device_attribute(device, "../dev") : device;
}

char *footprint_backing_file(dev_t device)
{
	return attribute(whole_disk(device), "loop/backing_file");
}

static struct footprint footprint_of_device(dev_t device)
{
	const uint64_t bytes = number_attribute(device, "size") * SECTOR_BYTES;
	g_autofree char *backing = footprint_backing_file(device);
	struct stat status;
	struct footprint footprint = {
		.type = S_IFBLK,
		.device = whole_disk(device),
		.start = number_attribute(device, "start") * SECTOR_BYTES,
	};

	if (backing && stat(backing, &status) == 0 && S_ISREG(status.st_mode)) {
		footprint.start += number_attribute(footprint.device, "loop/offset");
		footprint.type = S_IFREG;
		footprint.device = status.st_dev;
		footprint.inode = status.st_ino;
	}
	footprint.end = bytes ? footprint.start + bytes : UINT64_MAX;
	return footprint;
}

struct footprint footprint_of_status(const struct stat *status)
{
	if (S_ISBLK(status->st_mode))
		return footprint_of_device(status->st_rdev);
	return (struct footprint){
		.type = status->st_mode & S_IFMT,
		.device = status->st_dev,
		.inode = status->st_ino,
		.end = UINT64_MAX,
	};
}

int footprint_of(const char *path, struct footprint *footprint)
{
	struct stat status;

	if (stat(path, &status) < 0)
		return -errno;
	*footprint = footprint_of_status(&status);
	return 0;
}

bool footprint_overlaps(const struct footprint *a, const struct footprint *b)
{
	return a->type == b->type && a->device == b->device && a->inode == b->inode &&
	       a->start < b->end && b->start < a->end;
}

/* Replaces a path by its parent; false at the root. */
static bool ascend(char **path)
{
	g_autofree char *child = *path;

	*path = g_path_get_dirname(child);
	return !g_str_equal(child, *path);
}

GArray *footprint_ancestors(const char *path)
{
	GArray *footprints = g_array_new(FALSE, FALSE, sizeof(struct footprint));
	g_autofree char *existing = g_strdup(path);
	g_autofree char *real = NULL;
	struct footprint footprint;

	while (!(real = realpath(existing, NULL)))
		if (!ascend(&existing))
			return footprints;
	do {
		if (footprint_of(real, &footprint) == 0)
			g_array_append_val(footprints, footprint);
	} while (ascend(&real));
	return footprints;
}

bool footprint_among(const struct footprint *footprint, const GArray *footprints)
{
	for (guint i = 0; i < footprints->len; i++)
		if (footprint_overlaps(footprint, &g_array_index(footprints, struct footprint, i)))
			return true;
	return false;
}

char *footprint_loop_device(const struct footprint *file)
{
	g_autoptr(GDir) disks = g_dir_open("/sys/block", 0, NULL);

	for (const char *name; disks && (name = g_dir_read_name(disks));) {
		g_autofree char *path = g_strconcat("/dev/", name, NULL);
		struct footprint loop = { 0 };

		if (g_str_has_prefix(name, "loop") && footprint_of(path, &loop) == 0 &&
		    footprint_overlaps(&loop, file))
			return g_steal_pointer(&path);
	}
	return NULL;
}

/* The device that a loop or a mapped device lies on, if there is just one; else 0. */
static dev_t device_beneath(dev_t disk)
{
	g_autofree char *backing = footprint_backing_file(disk);
	g_autofree char *path =
	        g_strdup_printf("/sys/dev/block/%u:%u/slaves", major(disk), minor(disk));
	g_autoptr(GDir) lowers = g_dir_open(path, 0, NULL);
	struct stat status;
	dev_t found = 0;

	if (backing && stat(backing, &status) == 0)
		return S_ISBLK(status.st_mode) ? status.st_rdev : status.st_dev;
	for (const char *name; lowers && (name = g_dir_read_name(lowers));) {
		g_autofree char *entry = g_strdup_printf("slaves/%s/dev", name);
		const dev_t lower = whole_disk(device_attribute(disk, entry));

		if (found && lower != found)
			return 0;
		found = lower;
	}
	return found;
}

char *footprint_disk(const char *path)
{
	struct stat status;

	if (stat(path, &status) < 0)
		return NULL;

	dev_t disk = whole_disk(S_ISBLK(status.st_mode) ? status.st_rdev : status.st_dev);

	for (int layer = 0; layer < MOST_LAYERS; layer++) {
		const dev_t lower = device_beneath(disk);

		if (!lower)
			break;
		disk = whole_disk(lower);
	}

	g_autofree char *link = g_strdup_printf("/sys/dev/block/%u:%u", major(disk), minor(disk));
	g_autofree char *target = g_file_read_link(link, NULL);

	/* tmpfs, btrfs and others have no disk in sysfs, but one filesystem is still one risk. */
	return target ? g_path_get_basename(target)
	              : g_strdup_printf("filesystem %u:%u", major(disk), minor(disk));
}
