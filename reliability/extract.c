#include "reliability/extract.h"

#include "mds/inspect.h"
#include "util/hostio.h"
#include "util/memory.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <linux/limits.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

/* Data */

struct copy {
	struct mds *mds;
	const struct stat *file;
	int fd;
	uint8_t *buffer;
	struct extract_data *data;
};

static void note_missing(struct extract_data *data, struct mds_span span)
{
	struct mds_span *last =
	        data->missing_count ? &data->missing[data->missing_count - 1] : NULL;

	assert(data->missing_count <= EXTRACT_MAX_MISSING);
	if (last && (last->offset + last->length == span.offset ||
	             data->missing_count == EXTRACT_MAX_MISSING))
		last->length = span.offset + span.length - last->offset;
	else
		data->missing[data->missing_count++] = span;
}

/* Where a large read fails, this goes block by block, so that only the bad ones are lost. */
static int copy_range(const struct copy *copy, uint64_t offset, uint64_t end, uint64_t step)
{
	assert(step <= MDS_MAX_IO_BYTES);
	for (; offset < end; offset += step) {
		const struct mds_span span = { offset, MIN(step, end - offset) };

		if (mds_read(copy->mds, copy->file->st_ino, span, copy->buffer) ==
		    (ssize_t)span.length) {
			TRY(hostio_write(copy->fd, copy->buffer, span.length, offset));
			copy->data->bytes += span.length;
		} else if (step > POOL_BLOCK_BYTES) {
			TRY(copy_range(copy, offset, offset + span.length, POOL_BLOCK_BYTES));
		} else {
			note_missing(copy->data, span);
		}
	}
	return 0;
}

static int copy_data(const struct copy *copy)
{
	const uint64_t size = (uint64_t)copy->file->st_size;

	if (ftruncate(copy->fd, copy->file->st_size) < 0)
		return -errno;
	for (uint64_t offset = 0; offset < size;) {
		struct inspect_data data;
		const int result = inspect_data(copy->mds, copy->file->st_ino, offset, &data);

		if (result == -ENXIO)
			break;
		if (result < 0)
			data = (struct inspect_data){ { offset, size - offset }, false };
		offset = data.span.offset + data.span.length;
		if (data.within_reach)
			TRY(copy_range(copy, data.span.offset, offset, MDS_MAX_IO_BYTES));
		else
			note_missing(copy->data, data.span);
	}
	return 0;
}

static int extract_regular(struct mds *mds, const struct stat *file, struct extract_target target,
                           struct extract_data *data)
{
	AUTO_FREE uint8_t *buffer = mem_alloc(MIN((uint64_t)file->st_size, MDS_MAX_IO_BYTES));
	const int fd = openat(target.directory_fd, target.name,
	                      O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);

	if (fd < 0)
		return -errno;

	const int result = copy_data(&(struct copy){ mds, file, fd, buffer, data });

	return close(fd) < 0 && result == 0 ? -errno : result;
}

int extract_file(struct mds *mds, const struct stat *file, struct extract_target target,
                 struct extract_data *data)
{
	char text[MDS_MAX_TARGET_BYTES + 1];
	int result;

	assert(!S_ISDIR(file->st_mode));
	data->bytes = 0;
	data->missing_count = 0;
	if (S_ISREG(file->st_mode))
		return extract_regular(mds, file, target, data);
	if (S_ISLNK(file->st_mode)) {
		TRY(mds_readlink(mds, file->st_ino, text));
		result = symlinkat(text, target.directory_fd, target.name);
	} else {
		result = mknodat(target.directory_fd, target.name,
		                 (file->st_mode & S_IFMT) | S_IRUSR | S_IWUSR, file->st_rdev);
	}
	return result < 0 ? -errno : 0;
}

/* Attributes */

static void note_failure(struct error *error, int code, const char *what)
{
	if (error->code == 0)
		error_set(error, code, "cannot set its %s: %s", what, strerror(code));
}

/* An ACL may take away the permission that setting the others needs, so those come last. */
static void copy_xattrs(struct mds *mds, uint64_t file, struct extract_target target,
                        struct error *error)
{
	AUTO_FREE char *names = mem_alloc(XATTR_LIST_MAX);
	AUTO_FREE char *value = mem_alloc(MDS_MAX_XATTR_BYTES);
	const ssize_t length = mds_listxattr(mds, file, true, names, XATTR_LIST_MAX);
	/* There is no lsetxattr that starts from a descriptor. */
	g_autofree char *path =
	        g_strdup_printf("/proc/self/fd/%d/%s", target.directory_fd, target.name);

	if (length < 0)
		note_failure(error, (int)-length, "extended attributes");
	for (int acls = 0; acls <= 1; acls++) {
		for (const char *name = names; name - names < length; name += strlen(name) + 1) {
			if (g_str_has_prefix(name, "system.") != acls)
				continue;

			const ssize_t bytes =
			        mds_getxattr(mds, file, name, value, MDS_MAX_XATTR_BYTES);

			if (bytes < 0 || lsetxattr(path, name, value, (size_t)bytes, 0) < 0)
				note_failure(error, bytes < 0 ? (int)-bytes : errno,
				             acls ? "ACL" : "extended attributes");
		}
	}
}

int extract_attributes(struct mds *mds, const struct stat *file, struct extract_target target,
                       struct error *error)
{
	const struct timespec times[] = { file->st_atim, file->st_mtim };
	mode_t mode = file->st_mode & ALLPERMS;

	error->code = 0;
	if (fchownat(target.directory_fd, target.name, file->st_uid, file->st_gid,
	             AT_SYMLINK_NOFOLLOW) < 0) {
		note_failure(error, errno, "owner");
		/* With these bits, a program would run as whoever salvaged it. */
		mode &= ~(mode_t)(S_ISUID | S_ISGID);
	}
	if (utimensat(target.directory_fd, target.name, times, AT_SYMLINK_NOFOLLOW) < 0)
		note_failure(error, errno, "times");
	copy_xattrs(mds, file->st_ino, target, error);
	if (!S_ISLNK(file->st_mode) &&
	    fchmodat(target.directory_fd, target.name, mode, AT_SYMLINK_NOFOLLOW) < 0)
		note_failure(error, errno, "mode");
	return -error->code;
}
