#include "backend/media/device.h"

#include "backend/media/footprint.h"
#include "util/hostio.h"
#include "util/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* The file that holds the bytes: the image itself, or the one behind a loop device. */
struct backing {
	int fd; /* negative if there is none */
	uint64_t start;
	uint64_t size;
	bool has_front; /* we have flushed a label at `start`, so there can be no hole there */
};

struct device {
	struct medium medium;
	int cached; /* descriptors for reads through the host's cache... */
	int direct; /* ...and for direct reads and all writes */
	struct backing backing;
	uint64_t total_bytes;
	bool block;
	bool writable;
	bool front_written;
	bool thin;   /* space that is discarded goes back to whatever lies beneath */
	int failure; /* once something may be lost, no flush succeeds (invariant 2) */
};

static struct device *device_of(struct medium *medium)
{
	return (struct device *)medium;
}

static int locate(const struct device *self, struct medium_address at, size_t length,
                  uint64_t *offset)
{
	*offset = medium_flat_offset(&self->medium, self->total_bytes, at);
	return *offset + length <= self->total_bytes ? 0 : -EIO;
}

static int device_read(struct medium *medium, struct medium_address at, void *bytes, size_t length,
                       enum medium_caching caching)
{
	const struct device *self = device_of(medium);
	uint64_t offset;

	TRY(locate(self, at, length, &offset));

	const ssize_t got = caching == MEDIUM_DIRECT
	                            ? hostio_read_uncached(self->direct, bytes, length, offset)
	                            : hostio_read(self->cached, bytes, length, offset);

	if (got < 0)
		return (int)got;
	return (size_t)got == length ? 0 : -EIO;
}

static bool front_is_data(const struct backing *backing)
{
	assert(backing->fd >= 0);
	return lseek(backing->fd, (off_t)backing->start, SEEK_DATA) == (off_t)backing->start;
}

/* ENODEV if the file was deleted or cut short under us. One that was emptied and then made as long
 * as before is told by the hole where its label was. */
static int check_backing(const struct backing *backing)
{
	if (backing->fd < 0)
		return 0;
	TRY(hostio_check_intact(backing->fd, backing->size));
	return backing->has_front && !front_is_data(backing) ? -ENODEV : 0;
}

static int check_whole(const struct device *self)
{
	uint64_t bytes = self->total_bytes;

	if (self->block && ioctl(self->direct, BLKGETSIZE64, &bytes) < 0)
		return -errno;
	return bytes < self->total_bytes ? -ENODEV : check_backing(&self->backing);
}

/* Makes an error sticky. ENOSPC from a sparse image or a thin device means that a write within the
 * OSD's size was lost, so it becomes EIO. */
static int note_failure(struct device *self, int result)
{
	return error_latch(&self->failure, result == -ENOSPC || result == -EDQUOT ? -EIO : result);
}

static int device_write(struct medium *medium, struct medium_address at, const void *bytes,
                        size_t length)
{
	struct device *self = device_of(medium);
	uint64_t offset;

	if (!self->writable)
		return -EROFS;
	TRY(note_failure(self, locate(self, at, length, &offset)));
	/* A write past the end of a file that was cut short would hide the cut. */
	TRY(note_failure(self, check_whole(self)));
	self->front_written |= offset == 0;
	return note_failure(self, hostio_write(self->direct, bytes, length, offset));
}

static int device_flush(struct medium *medium)
{
	struct device *self = device_of(medium);

	if (!self->writable)
		return 0;
	TRY(self->failure);
	TRY(note_failure(self, fdatasync(self->direct) < 0 ? -errno : check_whole(self)));
	self->backing.has_front |= self->front_written;
	return 0;
}

static int device_discard(struct medium *medium, struct medium_address at, size_t length)
{
	struct device *self = device_of(medium);
	uint64_t range[2] = { 0, length };

	if (!self->writable)
		return -EROFS;
	if (!self->thin || medium_is_label(at.area))
		return 0;
	TRY(locate(self, at, length, &range[0]));
	TRY(note_failure(self, check_whole(self)));
	/* This is only advice, so a device that does not take it has not failed. */
	if (self->block)
		(void)ioctl(self->direct, BLKDISCARD, range);
	else
		(void)fallocate(self->direct, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
		                (off_t)range[0], (off_t)length);
	return 0;
}

static int device_space(struct medium *medium, struct medium_space *space)
{
	*space = (struct medium_space){ .total_bytes = device_of(medium)->total_bytes };
	return 0;
}

static void device_close(struct medium *medium)
{
	struct device *self = device_of(medium);

	hostio_close(&self->backing.fd);
	hostio_close(&self->cached);
	hostio_close(&self->direct);
	free(self);
}

static const struct medium_ops DEVICE_OPS = {
	.read = device_read,
	.write = device_write,
	.flush = device_flush,
	.discard = device_discard,
	.space = device_space,
	.close = device_close,
};

/* Locks a range with fcntl(2), and not with flock(2): udev takes that lock on a device whenever it
 * probes one, and would wait for as long as we held it. */
static int lock(int fd, enum medium_access access, uint64_t start, uint64_t length)
{
	struct flock range = {
		.l_type = access == MEDIUM_WRITE ? F_WRLCK : F_RDLCK,
		.l_start = (off_t)start,
		.l_len = (off_t)length,
	};

	if (access == MEDIUM_INSPECT || fcntl(fd, F_OFD_SETLK, &range) == 0)
		return 0;
	return errno == EAGAIN || errno == EACCES ? -EBUSY : -errno;
}

/* Locks and watches the file that holds the bytes. If a loop device's file cannot be reached, as in
 * a container, it goes unwatched. */
static int open_backing(struct device *self, const struct stat *status, enum medium_access access)
{
	const struct footprint footprint = footprint_of_status(status);
	g_autofree char *path = self->block ? footprint_backing_file(status->st_rdev) : NULL;
	struct backing *backing = &self->backing;
	struct stat file;

	self->thin = true;
	if (footprint.type != S_IFREG)
		return 0;
	backing->fd = path ? hostio_open(AT_FDCWD, path, self->writable ? O_RDWR : O_RDONLY)
	                   : fcntl(self->direct, F_DUPFD_CLOEXEC, 0);
	if (backing->fd < 0)
		return path ? 0 : -errno;
	if (fstat(backing->fd, &file) < 0)
		return -errno;
	backing->start = footprint.start;
	backing->size = footprint.start + self->total_bytes;
	/* Space that the owner took care to allocate stays allocated. */
	self->thin = file.st_blocks * 512 < file.st_size;
	return lock(backing->fd, access, footprint.start, self->total_bytes);
}

int device_open(const char *path, enum medium_access access, struct medium **medium)
{
	struct device *self = MEM_NEW(struct device, 1);
	struct stat status;
	struct stat opened;
	int read_only = 0;

	*medium = &self->medium;
	self->medium.ops = &DEVICE_OPS;
	self->writable = access == MEDIUM_WRITE;
	self->direct = self->backing.fd = -1;
	self->cached = hostio_open(AT_FDCWD, path, O_RDONLY);
	TRY(self->cached);
	if (fstat(self->cached, &status) < 0)
		return -errno;
	self->block = S_ISBLK(status.st_mode);
	self->medium.kind = self->block ? "device" : "image";
	self->direct = hostio_open(AT_FDCWD, path,
	                           O_DIRECT | (self->writable ? O_RDWR : O_RDONLY) |
	                                   (self->writable && self->block ? O_EXCL : 0));
	TRY(self->direct);
	if (fstat(self->direct, &opened) < 0)
		return -errno;
	if (opened.st_dev != status.st_dev || opened.st_ino != status.st_ino)
		return -EAGAIN;
	self->total_bytes = (uint64_t)status.st_size;
	if (self->block && (ioctl(self->direct, BLKGETSIZE64, &self->total_bytes) < 0 ||
	                    ioctl(self->direct, BLKROGET, &read_only) < 0))
		return -errno;
	if (read_only && self->writable)
		return -EROFS;
	if (self->total_bytes < UINT64_C(2) * MEDIUM_LABEL_BYTES)
		return -ENOSPC;
	TRY(lock(self->direct, access, 0, 0));
	return open_backing(self, &status, access);
}
