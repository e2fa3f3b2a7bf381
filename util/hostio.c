#include "util/hostio.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <sys/stat.h>
#include <unistd.h>

int hostio_open(int directory, const char *name, int flags)
{
	const int fd = openat(directory, name, (flags & ~O_DIRECT) | O_CLOEXEC | O_NONBLOCK, 0600);

	if (fd < 0)
		return -errno;
	/* O_DIRECT is set afterwards, since an open that refused it could leave a new file behind.
	 */
	if (flags & O_DIRECT)
		(void)fcntl(fd, F_SETFL, O_DIRECT);
	return fd;
}

static bool is_direct(int fd)
{
	const int flags = fcntl(fd, F_GETFL);

	return flags >= 0 && (flags & O_DIRECT);
}

/* Some hosts accept O_DIRECT, and then want a coarser alignment than ours. The descriptor then
 * falls back to buffered I/O. */
static bool worth_another_try(int fd, int code)
{
	return code == EINTR || (code == EINVAL && is_direct(fd) && fcntl(fd, F_SETFL, 0) == 0);
}

ssize_t hostio_read(int fd, void *bytes, size_t length, uint64_t offset)
{
	size_t done = 0;

	while (done < length) {
		const ssize_t got =
		        pread(fd, (uint8_t *)bytes + done, length - done, (off_t)(offset + done));
		const int code = errno;

		if (got == 0)
			break;
		if (got > 0)
			done += (size_t)got;
		else if (!worth_another_try(fd, code))
			return -code;
	}
	return (ssize_t)done;
}

ssize_t hostio_read_uncached(int fd, void *bytes, size_t length, uint64_t offset)
{
	if (!is_direct(fd))
		(void)posix_fadvise(fd, (off_t)offset, (off_t)length, POSIX_FADV_DONTNEED);
	return hostio_read(fd, bytes, length, offset);
}

int hostio_write(int fd, const void *bytes, size_t length, uint64_t offset)
{
	size_t done = 0;

	while (done < length) {
		const ssize_t put = pwrite(fd, (const uint8_t *)bytes + done, length - done,
		                           (off_t)(offset + done));
		const int code = put == 0 ? EIO : errno;

		if (put > 0)
			done += (size_t)put;
		else if (!worth_another_try(fd, code))
			return -code;
	}
	return 0;
}

int hostio_check_intact(int fd, uint64_t least_size)
{
	struct statx status;

	assert(fd >= 0);
	/* Asking for no times spares the host from making the next write's time distinct. */
	if (statx(fd, "", AT_EMPTY_PATH, STATX_NLINK | STATX_SIZE, &status) < 0)
		return -errno;
	return status.stx_nlink > 0 && status.stx_size >= least_size ? 0 : -ENODEV;
}

void hostio_close(int *fd)
{
	if (*fd >= 0)
		(void)close(*fd);
	*fd = -1;
}
