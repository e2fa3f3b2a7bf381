#include "backend/media/signature.h"

#include "backend/media/media.h"
#include "util/hostio.h"
#include "util/memory.h"
#include "util/units.h"

#include <blkid.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Every signature lies this near to one of the ends. */
#define HEAD_BYTES (8 * MIB)
#define TAIL_BYTES (2 * MIB)

enum {
	MOST_SIGNATURES = 1024,
};

G_DEFINE_AUTO_CLEANUP_FREE_FUNC(blkid_probe, blkid_free_probe, NULL)

static void name_signature(blkid_probe probe, char *name, size_t size)
{
	const char *type = "unknown";

	if (blkid_probe_lookup_value(probe, "PTTYPE", &type, NULL) == 0) {
		(void)g_snprintf(name, size, "%s partition table", type);
	} else {
		(void)blkid_probe_lookup_value(probe, "TYPE", &type, NULL);
		(void)g_strlcpy(name, type, size);
	}
}

/* Names the first signature; or, if `name` is NULL, erases them all. */
static int run_probe(int fd, char *name, size_t size)
{
	g_auto(blkid_probe) probe = blkid_new_probe();

	if (!probe || blkid_probe_set_device(probe, fd, 0, 0) < 0)
		return -EIO;
	blkid_probe_enable_superblocks(probe, 1);
	blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_MAGIC |
	                                                 BLKID_SUBLKS_BADCSUM);
	blkid_probe_enable_partitions(probe, 1);
	blkid_probe_set_partitions_flags(probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
	for (int i = 0; i < MOST_SIGNATURES; i++) {
		const int result = blkid_do_probe(probe);

		if (result != 0)
			return result < 0 ? -EIO : 0;
		if (name) {
			name_signature(probe, name, size);
			return 0;
		}
		if (blkid_do_wipe(probe, 0) < 0)
			return -EIO;
	}
	return -EIO;
}

/* libblkid needs a descriptor, so a remote medium's ends are copied to a sparse file and back. */
struct shadow {
	struct medium *medium; /* with segments of 1 MiB, so that any offset has an address */
	uint64_t total_bytes;
	int fd;
};

static int copy_piece(const struct shadow *shadow, uint64_t offset, size_t length, bool back)
{
	struct medium *medium = shadow->medium;
	const struct medium_address at = { offset ? (uint32_t)(offset / MIB - 1)
		                                  : MEDIUM_FRONT_LABEL,
		                           0 };
	AUTO_FREE uint8_t *original = mem_aligned(MIB);
	AUTO_FREE uint8_t *erased = mem_aligned(MIB);

	TRY(medium->ops->read(medium, at, original, length, MEDIUM_CACHED));
	if (!back)
		return hostio_write(shadow->fd, original, length, offset);
	if (hostio_read(shadow->fd, erased, length, offset) != (ssize_t)length)
		return -EIO;
	return memcmp(original, erased, length) ? medium->ops->write(medium, at, erased, length)
	                                        : 0;
}

static int copy_ends(const struct shadow *shadow, bool back)
{
	const uint64_t total = shadow->total_bytes;

	for (uint64_t offset = 0; offset < total; offset += MIB) {
		if (offset == HEAD_BYTES)
			offset = MAX(offset, (total - TAIL_BYTES) / MIB * MIB);
		TRY(copy_piece(shadow, offset, MIN(MIB, total - offset), back));
	}
	return 0;
}

static int probe_remote(struct medium *medium, char *name, size_t size)
{
	AUTO_CLOSE int fd = memfd_create("signatures", MFD_CLOEXEC);
	struct medium_space space;

	if (fd < 0)
		return -errno;
	TRY(medium->ops->space(medium, &space));
	if (ftruncate(fd, (off_t)space.total_bytes) < 0)
		return -errno;

	const struct shadow shadow = { medium, space.total_bytes, fd };

	medium->segment_bytes = MIB;
	TRY(copy_ends(&shadow, false));
	TRY(run_probe(fd, name, size));
	return name ? 0 : copy_ends(&shadow, true);
}

static int probe_medium(struct medium *medium, const char *path, char *name, size_t size)
{
	assert(!medium->elastic);
	if (media_is_remote(path))
		return probe_remote(medium, name, size);

	AUTO_CLOSE int fd = hostio_open(AT_FDCWD, path, name ? O_RDONLY : O_RDWR);

	return fd < 0 ? fd : run_probe(fd, name, size);
}

int signature_find(struct medium *medium, const char *path, char *name, size_t size)
{
	*name = '\0';
	return probe_medium(medium, path, name, size);
}

int signature_erase(struct medium *medium, const char *path)
{
	TRY(probe_medium(medium, path, NULL, 0));
	return medium->ops->flush(medium);
}
