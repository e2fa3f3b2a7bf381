#include "backend/media/directory.h"

#include "backend/media/dirfiles.h"
#include "backend/media/fdcache.h"
#include "util/hostio.h"
#include "util/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
	OUTPUTS = 4,                  /* files that are kept open for writing */
	SMALL_FLUSH_BYTES = 32 << 10, /* see zero_ahead for these three */
	SMALL_FLUSH_RUN = 8,
	ZERO_AHEAD_BYTES = 256 << 10,
};

#define UNCOUNTED UINT32_MAX

/* A file that is open for writing. */
struct output {
	int fd; /* negative if the slot is free */
	uint32_t area;
	uint64_t used_at; /* by the directory's `clock`; the least recently used is closed first */
	uint64_t unflushed_bytes;
	uint64_t written_to; /* the end of the last write */
	uint64_t least_size; /* a file that is shorter has been cut */
	uint64_t blank_from; /* nothing was ever written from here on; UINT64_MAX if unknown */
};

struct directory {
	struct medium medium;
	int root;
	bool writable;
	atomic_bool labelled; /* a label has been seen, so its absence means that the OSD is gone */
	struct fdcache *inputs;
	_Atomic uint32_t spares; /* UNCOUNTED until the writer first needs them */

	/* Only the writer uses the rest. */
	struct output outputs[OUTPUTS];
	uint64_t clock;
	uint32_t small_flushes;     /* in a row */
	bool root_changed;          /* the directory itself needs an fsync */
	GHashTable *changed_groups; /* and so do these subdirectories, by number */
	int failure; /* once something may be lost, no flush succeeds (invariant 2) */
};

static struct directory *directory_of(struct medium *medium)
{
	return (struct directory *)medium;
}

static bool has_label(const struct directory *self)
{
	return dirfiles_exists(self->root, MEDIUM_FRONT_LABEL) ||
	       dirfiles_exists(self->root, MEDIUM_BACK_LABEL);
}

/* A missing segment normally reads as zeros. But if the labels are gone too, someone has emptied
 * the directory, and it is no longer ours to write to (invariant 9). */
static int check_not_emptied(const struct directory *self)
{
	return !self->labelled || has_label(self) ? 0 : -ENODEV;
}

static int check_may_change(const struct directory *self)
{
	return self->writable ? check_not_emptied(self) : -EROFS;
}

static void note_entry_changed(struct directory *self, uint32_t area)
{
	if (medium_is_label(area))
		self->root_changed = true;
	else
		g_hash_table_add(self->changed_groups, GUINT_TO_POINTER(dirfiles_group_of(area)));
}

static ssize_t read_cached(struct directory *self, struct medium_address at, void *bytes,
                           size_t length)
{
	struct fdcache_file *file;

	TRY(fdcache_hold(self->inputs, at.area, dirfiles_area(at.area).text, &file));

	const ssize_t got = hostio_read(file->fd, bytes, length, at.offset);

	fdcache_release(self->inputs, file);
	return got;
}

/* Opens the file by name each time, so that a scrub notices one that was deleted while we had it
 * open. */
static ssize_t read_direct(struct directory *self, struct medium_address at, void *bytes,
                           size_t length)
{
	AUTO_CLOSE int fd = hostio_open(self->root, dirfiles_area(at.area).text,
	                                O_RDONLY | O_DIRECT | O_NOFOLLOW);

	return fd < 0 ? fd : hostio_read_uncached(fd, bytes, length, at.offset);
}

static int directory_read(struct medium *medium, struct medium_address at, void *bytes,
                          size_t length, enum medium_caching caching)
{
	struct directory *self = directory_of(medium);
	ssize_t got = caching == MEDIUM_DIRECT ? read_direct(self, at, bytes, length)
	                                       : read_cached(self, at, bytes, length);

	if (got == -ENOENT)
		got = check_not_emptied(self);
	if (got < 0)
		return (int)got;
	memset((uint8_t *)bytes + got, 0, length - (size_t)got);
	return 0;
}

static int flush_output(struct output *output)
{
	if (output->fd < 0 || output->unflushed_bytes == 0)
		return 0;
	output->unflushed_bytes = 0;
	return fdatasync(output->fd) < 0 ? -errno
	                                 : hostio_check_intact(output->fd, output->least_size);
}

static struct output *find_output(struct directory *self, uint32_t area)
{
	for (size_t i = 0; i < OUTPUTS; i++)
		if (self->outputs[i].fd >= 0 && self->outputs[i].area == area)
			return &self->outputs[i];
	return NULL;
}

static int open_output(struct directory *self, uint32_t area, struct output **result)
{
	struct output *output = &self->outputs[0];
	struct stat status;

	assert(self->writable && !find_output(self, area));
	for (size_t i = 1; i < OUTPUTS; i++)
		if (self->outputs[i].used_at < output->used_at)
			output = &self->outputs[i];
	TRY(error_latch(&self->failure, flush_output(output)));
	hostio_close(&output->fd);
	*output = (struct output){
		.fd = hostio_open(self->root, dirfiles_area(area).text,
		                  O_WRONLY | O_DIRECT | O_NOFOLLOW),
		.area = area,
		.used_at = ++self->clock,
		.blank_from = UINT64_MAX,
	};
	TRY(output->fd);
	if (fstat(output->fd, &status) < 0)
		return -errno;
	output->least_size = (uint64_t)status.st_size;
	/* The file may be the work of a process that was killed before it flushed the entry. */
	note_entry_changed(self, area);
	*result = output;
	return 0;
}

static void drop_descriptors(struct directory *self, uint32_t area)
{
	struct output *output = find_output(self, area);

	if (output) {
		hostio_close(&output->fd);
		output->used_at = 0;
	}
	fdcache_forget(self->inputs, area);
}

static uint32_t count_spares(const struct directory *self)
{
	const uint32_t known = self->spares;

	return known != UNCOUNTED ? known
	                          : dirfiles_count_spares(self->root, self->medium.segment_bytes);
}

/* Makes as many of the missing spares as the host has room for. */
static void refill_spares(struct directory *self)
{
	assert(self->writable && self->medium.segment_bytes);
	self->spares = count_spares(self);
	while (self->spares < medium_spares(&self->medium) &&
	       dirfiles_make_spare(self->root, self->spares, self->medium.segment_bytes) == 0)
		self->spares++;
	assert(self->spares <= MEDIUM_MOST_SPARES);
}

static int create_label(struct directory *self, uint32_t area)
{
	assert(medium_is_label(area));
	TRY(check_may_change(self));
	drop_descriptors(self, area);
	TRY(dirfiles_allocate(self->root, area, MEDIUM_LABEL_BYTES));
	self->labelled = true;
	if (self->medium.segment_bytes)
		refill_spares(self);
	return 0;
}

static int write_area(struct directory *self, struct medium_address at, const void *bytes,
                      size_t length)
{
	const uint64_t end = at.offset + length;

	if (medium_is_label(at.area) && !dirfiles_exists(self->root, at.area))
		TRY(create_label(self, at.area));

	struct output *output = find_output(self, at.area);

	TRY(output ? hostio_check_intact(output->fd, output->least_size)
	           : open_output(self, at.area, &output));
	output->used_at = ++self->clock;
	output->unflushed_bytes += length;
	output->written_to = end;
	output->least_size = MAX(output->least_size, end);
	output->blank_from = MAX(output->blank_from, end);
	return hostio_write(output->fd, bytes, length, at.offset);
}

static int directory_write(struct medium *medium, struct medium_address at, const void *bytes,
                           size_t length)
{
	struct directory *self = directory_of(medium);

	return self->writable ? error_latch(&self->failure, write_area(self, at, bytes, length))
	                      : -EROFS;
}

/* The first write to a block from fallocate(2) changes the file's extent map, which the next flush
 * must then write as well. During a run of small flushes, zeros written ahead pay that price once
 * for many. */
static int zero_ahead(struct directory *self, struct output *output)
{
	const uint64_t written_to = output->written_to;

	assert(output->fd >= 0);
	if (output->blank_from != written_to || written_to >= self->medium.segment_bytes)
		return 0;

	const size_t length = MIN(ZERO_AHEAD_BYTES, self->medium.segment_bytes - written_to);
	AUTO_FREE void *zeros = memset(mem_aligned(length), 0, length);

	output->blank_from += length;
	return hostio_write(output->fd, zeros, length, written_to);
}

static int flush_outputs(struct directory *self)
{
	for (size_t i = 0; i < OUTPUTS; i++) {
		struct output *output = &self->outputs[i];

		if (output->fd < 0 || output->unflushed_bytes == 0)
			continue;
		if (output->unflushed_bytes > SMALL_FLUSH_BYTES)
			self->small_flushes = 0;
		else if (self->small_flushes < SMALL_FLUSH_RUN)
			self->small_flushes++;
		else
			TRY(zero_ahead(self, output));
		TRY(flush_output(output));
	}
	return 0;
}

/* A file that was created, renamed or removed is durable only once its directory has been
 * synced. */
static int flush_entries(struct directory *self)
{
	GHashTableIter groups;
	void *group;

	g_hash_table_iter_init(&groups, self->changed_groups);
	while (g_hash_table_iter_next(&groups, &group, NULL)) {
		AUTO_CLOSE int fd =
		        hostio_open(self->root, dirfiles_group(GPOINTER_TO_UINT(group)).text,
		                    O_RDONLY | O_DIRECTORY | O_NOFOLLOW);

		TRY(fd);
		if (fsync(fd) < 0)
			return -errno;
		g_hash_table_iter_remove(&groups);
	}
	if (self->root_changed && fsync(self->root) < 0)
		return -errno;
	self->root_changed = false;
	return 0;
}

static int directory_flush(struct medium *medium)
{
	struct directory *self = directory_of(medium);

	if (!self->writable)
		return 0;
	TRY(self->failure);
	/* We cannot know which files a killed writer left unflushed, so the whole host is synced.
	 */
	if (medium->inherits_changes && syncfs(self->root) < 0)
		return error_latch(&self->failure, -errno);
	medium->inherits_changes = false;
	TRY(error_latch(&self->failure, flush_outputs(self)));
	TRY(error_latch(&self->failure, flush_entries(self)));
	TRY(error_latch(&self->failure, check_not_emptied(self)));
	/* The host may have room again for the spares that were used. */
	if (self->labelled && medium->segment_bytes)
		refill_spares(self);
	return 0;
}

static int remove_area(struct directory *self, uint32_t area)
{
	const int result = unlinkat(self->root, dirfiles_area(area).text, 0) < 0 ? -errno : 0;

	drop_descriptors(self, area);
	if (result == 0)
		note_entry_changed(self, area);
	return result == -ENOENT ? 0 : result;
}

/* The last label goes after all the rest, so that an interrupted wipe can be run again. */
static int remove_label(struct directory *self, uint32_t area)
{
	const uint32_t other = area == MEDIUM_FRONT_LABEL ? MEDIUM_BACK_LABEL : MEDIUM_FRONT_LABEL;

	assert(medium_is_label(area));
	if (self->labelled && !dirfiles_exists(self->root, other)) {
		for (size_t i = 0; i < OUTPUTS; i++)
			drop_descriptors(self, self->outputs[i].area);
		g_hash_table_remove_all(self->changed_groups);
		TRY(dirfiles_clear(self->root));
		fdcache_clear(self->inputs);
		self->labelled = false;
		self->spares = UNCOUNTED;
	}
	return remove_area(self, area);
}

static int directory_discard(struct medium *medium, struct medium_address at, size_t length)
{
	struct directory *self = directory_of(medium);

	TRY(check_may_change(self));
	if (at.offset > 0 || length < medium_area_bytes(medium, at.area))
		return 0;
	if (medium_is_label(at.area))
		return error_latch(&self->failure, remove_label(self, at.area));
	TRY(error_latch(&self->failure, remove_area(self, at.area)));
	if (self->labelled)
		refill_spares(self);
	return 0;
}

/* Renames a spare if there is one, and allocates a new file otherwise. */
static int make_segment(struct directory *self, uint32_t segment)
{
	for (self->spares = count_spares(self); self->spares; self->spares--) {
		const int result = dirfiles_use_spare(self->root, self->spares - 1, segment);

		if (result == -ENOENT)
			continue;
		self->spares -= result == 0;
		return result;
	}
	return dirfiles_allocate(self->root, segment, self->medium.segment_bytes);
}

static int directory_claim(struct medium *medium, uint32_t segment)
{
	struct directory *self = directory_of(medium);
	struct output *output;

	assert(!medium_is_label(segment) && medium->segment_bytes);
	TRY(check_may_change(self));
	if (dirfiles_exists(self->root, segment))
		return dirfiles_allocate(self->root, segment, medium->segment_bytes);
	/* If the file is open but no longer exists, someone else has deleted it. Unflushed writes
	 * to it are lost, which flush_output reports. */
	output = find_output(self, segment);
	if (output)
		TRY(error_latch(&self->failure, flush_output(output)));
	drop_descriptors(self, segment);
	TRY(make_segment(self, segment));
	refill_spares(self);
	self->root_changed = true;
	TRY(open_output(self, segment, &output));
	output->blank_from = 0;
	return 0;
}

static int directory_space(struct medium *medium, struct medium_space *space)
{
	const struct directory *self = directory_of(medium);
	struct statvfs host;

	if (fstatvfs(self->root, &host) < 0)
		return -errno;
	*space = (struct medium_space){
		.total_bytes = (uint64_t)host.f_blocks * host.f_frsize,
		.free_bytes = (uint64_t)host.f_bavail * host.f_frsize,
		.spare_segments = count_spares(self),
	};
	return 0;
}

static int directory_segment_limit(struct medium *medium, uint32_t *limit)
{
	return dirfiles_segment_limit(directory_of(medium)->root, limit);
}

static void directory_close(struct medium *medium)
{
	struct directory *self = directory_of(medium);

	for (size_t i = 0; i < OUTPUTS; i++)
		hostio_close(&self->outputs[i].fd);
	g_hash_table_unref(self->changed_groups);
	fdcache_free(self->inputs);
	hostio_close(&self->root);
	free(self);
}

static const struct medium_ops DIRECTORY_OPS = {
	.read = directory_read,
	.write = directory_write,
	.flush = directory_flush,
	.discard = directory_discard,
	.space = directory_space,
	.close = directory_close,
	.claim = directory_claim,
	.segment_limit = directory_segment_limit,
};

static int lock(int root, enum medium_access access)
{
	if (access == MEDIUM_INSPECT)
		return 0;
	if (access == MEDIUM_WRITE && faccessat(root, ".", W_OK | X_OK, AT_EACCESS) < 0)
		return -errno;
	if (flock(root, (access == MEDIUM_WRITE ? LOCK_EX : LOCK_SH) | LOCK_NB) < 0)
		return errno == EWOULDBLOCK ? -EBUSY : -errno;
	return 0;
}

int directory_open(const char *path, enum medium_access access, struct medium **medium)
{
	AUTO_CLOSE int root = hostio_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY);
	struct stat status;

	TRY(root);
	TRY(lock(root, access));
	if (fstat(root, &status) < 0)
		return -errno;

	struct directory *self = MEM_NEW(struct directory, 1);

	self->medium = (struct medium){
		.ops = &DIRECTORY_OPS,
		.kind = "directory",
		.elastic = true,
		.host_id = status.st_dev,
	};
	self->root = g_steal_fd(&root);
	self->writable = access == MEDIUM_WRITE;
	self->labelled = has_label(self);
	self->spares = UNCOUNTED;
	self->inputs = fdcache_new(self->root);
	self->changed_groups = g_hash_table_new(NULL, NULL);
	self->root_changed = true;
	for (size_t i = 0; i < OUTPUTS; i++)
		self->outputs[i].fd = -1;
	*medium = &self->medium;
	return 0;
}
