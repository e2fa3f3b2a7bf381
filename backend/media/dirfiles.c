#include "backend/media/dirfiles.h"

#include "util/hostio.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define GROUP_PREFIX "seg-"

enum {
	GROUP_SEGMENTS = 4096,
	GROUP_DIGITS = 5,
	SEGMENT_DIGITS = 8,
};

uint32_t dirfiles_group_of(uint32_t segment)
{
	return segment / GROUP_SEGMENTS;
}

struct dirfiles_name dirfiles_group(uint32_t group)
{
	struct dirfiles_name name;

	(void)g_snprintf(name.text, sizeof(name.text), GROUP_PREFIX "%05x", group);
	return name;
}

struct dirfiles_name dirfiles_area(uint32_t area)
{
	struct dirfiles_name name;

	if (area == MEDIUM_FRONT_LABEL)
		return (struct dirfiles_name){ "label-front" };
	if (area == MEDIUM_BACK_LABEL)
		return (struct dirfiles_name){ "label-back" };
	(void)g_snprintf(name.text, sizeof(name.text), GROUP_PREFIX "%05x/%08x",
	                 dirfiles_group_of(area), area);
	return name;
}

static struct dirfiles_name spare_name(uint32_t index)
{
	struct dirfiles_name name;

	assert(index < MEDIUM_MOST_SPARES);
	(void)g_snprintf(name.text, sizeof(name.text), "spare-%u", index);
	return name;
}

static bool holds(int root, const char *name, uint32_t bytes)
{
	struct stat status;

	return fstatat(root, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && status.st_size >= bytes;
}

bool dirfiles_exists(int root, uint32_t area)
{
	return holds(root, dirfiles_area(area).text, 0);
}

/* Allocates the host's space for the first `bytes` of a file. */
static int reserve(int fd, uint32_t bytes)
{
	struct statvfs host;
	int result;

	do
		result = fallocate(fd, 0, 0, bytes);
	while (result < 0 && errno == EINTR);
	if (result == 0)
		return 0;
	if (errno != EOPNOTSUPP || fstatvfs(fd, &host) < 0)
		return -errno;
	/* This filesystem cannot reserve space. All that can be done is to check for room now. */
	if ((uint64_t)host.f_bavail * host.f_frsize < bytes)
		return -ENOSPC;
	return ftruncate(fd, bytes) < 0 ? -errno : 0;
}

static int allocate(int root, const char *name, uint32_t bytes)
{
	const bool existed = holds(root, name, 0);
	AUTO_CLOSE int fd = hostio_open(root, name, O_WRONLY | O_CREAT | O_NOFOLLOW);
	const int result = fd < 0 ? fd : reserve(fd, bytes);

	if (result < 0 && !existed)
		(void)unlinkat(root, name, 0);
	return result == -EDQUOT ? -ENOSPC : result;
}

static int make_group(int root, uint32_t segment)
{
	assert(!medium_is_label(segment));
	if (mkdirat(root, dirfiles_group(dirfiles_group_of(segment)).text, 0700) == 0 ||
	    errno == EEXIST)
		return 0;
	return errno == EDQUOT ? -ENOSPC : -errno;
}

int dirfiles_allocate(int root, uint32_t area, uint32_t bytes)
{
	if (!medium_is_label(area))
		TRY(make_group(root, area));
	return allocate(root, dirfiles_area(area).text, bytes);
}

uint32_t dirfiles_count_spares(int root, uint32_t bytes)
{
	uint32_t count = 0;

	while (count < MEDIUM_MOST_SPARES && holds(root, spare_name(count).text, bytes))
		count++;
	return count;
}

int dirfiles_make_spare(int root, uint32_t index, uint32_t bytes)
{
	return allocate(root, spare_name(index).text, bytes);
}

int dirfiles_use_spare(int root, uint32_t index, uint32_t segment)
{
	TRY(make_group(root, segment));
	if (renameat(root, spare_name(index).text, root, dirfiles_area(segment).text) == 0)
		return 0;
	return errno == EDQUOT ? -ENOSPC : -errno;
}

static int compare_numbers(const void *a, const void *b)
{
	return (*(const uint32_t *)a > *(const uint32_t *)b) -
	       (*(const uint32_t *)a < *(const uint32_t *)b);
}

/* Appends, rising, the numbers of the entries that are `prefix` and so many hexadecimal digits. */
static int list(int root, const char *name, const char *prefix, size_t digits, GArray *numbers)
{
	AUTO_CLOSE int fd = hostio_open(root, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);

	TRY(fd);

	DIR *listing = fdopendir(fd);
	const struct dirent *entry;

	if (!listing)
		return -errno;
	fd = -1;
	while (errno = 0, (entry = readdir(listing))) {
		if (!g_str_has_prefix(entry->d_name, prefix))
			continue;

		const char *text = entry->d_name + strlen(prefix);
		const uint32_t number = (uint32_t)strtoul(text, NULL, 16);

		if (strlen(text) == digits && strspn(text, "0123456789abcdef") == digits)
			g_array_append_val(numbers, number);
	}

	const int result = -errno;

	(void)closedir(listing);
	g_array_sort(numbers, compare_numbers);
	return result;
}

static int list_segments(int root, uint32_t group, GArray *segments)
{
	TRY(list(root, dirfiles_group(group).text, "", SEGMENT_DIGITS, segments));
	for (guint i = segments->len; i-- > 0;) {
		const uint32_t segment = g_array_index(segments, uint32_t, i);

		if (dirfiles_group_of(segment) != group || medium_is_label(segment))
			g_array_remove_index(segments, i);
	}
	return 0;
}

int dirfiles_segment_limit(int root, uint32_t *limit)
{
	g_autoptr(GArray) groups = g_array_new(FALSE, FALSE, sizeof(uint32_t));
	g_autoptr(GArray) segments = g_array_new(FALSE, FALSE, sizeof(uint32_t));

	TRY(list(root, ".", GROUP_PREFIX, GROUP_DIGITS, groups));
	for (guint i = groups->len; i-- > 0 && segments->len == 0;)
		TRY(list_segments(root, g_array_index(groups, uint32_t, i), segments));
	*limit = segments->len ? g_array_index(segments, uint32_t, segments->len - 1) + 1 : 0;
	return 0;
}

static int clear_group(int root, uint32_t group)
{
	g_autoptr(GArray) segments = g_array_new(FALSE, FALSE, sizeof(uint32_t));

	TRY(list_segments(root, group, segments));
	for (guint i = 0; i < segments->len; i++)
		if (unlinkat(root, dirfiles_area(g_array_index(segments, uint32_t, i)).text, 0) < 0)
			return -errno;
	if (unlinkat(root, dirfiles_group(group).text, AT_REMOVEDIR) < 0 && errno != ENOTEMPTY)
		return -errno;
	return 0;
}

int dirfiles_clear(int root)
{
	g_autoptr(GArray) groups = g_array_new(FALSE, FALSE, sizeof(uint32_t));

	TRY(list(root, ".", GROUP_PREFIX, GROUP_DIGITS, groups));
	for (guint i = 0; i < groups->len; i++)
		TRY(clear_group(root, g_array_index(groups, uint32_t, i)));
	for (uint32_t i = 0; i < MEDIUM_MOST_SPARES; i++)
		if (unlinkat(root, spare_name(i).text, 0) < 0 && errno != ENOENT)
			return -errno;
	return 0;
}
