/* A medium is what lies under an OSD: somewhere to read, write and flush bytes. It knows nothing of
 * records or pools, so every kind of OSD shares one format and one recovery path. The *engine* is
 * the code in backend/ that uses it.
 *
 * Its bytes are in *areas*: two label areas and numbered segments. On a *flat* medium they lie at
 * fixed offsets. On an *elastic* one each is a file or an object, which takes space from the *host*
 * (a filesystem, a Ceph pool) only while it exists.
 *
 *   device.c      flat      a block device or an image file
 *   nbd.c         flat      an NBD export
 *   directory.c   elastic   a directory
 *   rados.c       elastic   a RADOS namespace
 *
 * media.h opens the right one for a name. A new kind fills in struct medium_ops, and is added
 * there.
 *
 * The hard part of each is an honest flush. Hosts accept writes to a file that has been deleted or
 * cut short, and a server may restart and forget its cache. Each medium looks for such losses, and
 * once it suspects one, every later flush fails. backend/osd.h says what happens then.
 *
 * Calls return 0 or a negative errno. `read` and `space` may come from many threads at once; the
 * other calls come from one thread at a time, alongside those. No call waits for ever on a
 * network. */
#pragma once

#include "util/error.h"

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MEDIUM_FRONT_LABEL (UINT32_MAX - 1)
#define MEDIUM_BACK_LABEL UINT32_MAX
#define MEDIUM_LABEL_BYTES (UINT32_C(1) << 20)
/* Writes and direct reads have their offset, length and memory aligned to this. */
#define MEDIUM_ALIGNMENT UINT32_C(4096)

/* How a medium is opened, and so how it is locked. The locks hold in full on local media. On RADOS
 * a reader keeps nobody out, and NBD has no locks. */
enum medium_access {
	MEDIUM_INSPECT, /* reads only, and takes no lock */
	MEDIUM_READ,    /* reads only; EBUSY if there is a writer */
	MEDIUM_WRITE,   /* EBUSY if anyone else has it open. Opening changes no area */
};

enum medium_caching {
	MEDIUM_CACHED,
	MEDIUM_DIRECT, /* bypasses the host's cache, to see what the device holds */
};

struct medium_address {
	uint32_t area;
	uint32_t offset;
};

struct medium_space {
	uint64_t total_bytes; /* of the device, or of the host that an elastic medium lives on */
	/* The rest is for elastic media. */
	uint64_t free_bytes;     /* what the host can still give */
	uint32_t spare_segments; /* how many spare segments exist now */
};

struct medium;

struct medium_ops {
	/* On an elastic medium, what was never written reads as zeros. */
	int (*read)(struct medium *medium, struct medium_address at, void *bytes, size_t length,
	            enum medium_caching caching);
	/* It may keep the write in flight, but is done with `bytes` when it returns. A later read
	 * sees it. */
	int (*write)(struct medium *medium, struct medium_address at, const void *bytes,
	             size_t length);
	/* Makes every earlier write, claim and discard durable. It fails if one of them may have
	 * been lost, or if the medium was deleted, cut short or emptied under us. After a failure
	 * the engine only reads and closes (invariant 2). */
	int (*flush)(struct medium *medium);
	/* Says that part of a segment is unused. An elastic medium removes a whole segment for
	 * good; anything else is advice, and leaves any contents. */
	int (*discard)(struct medium *medium, struct medium_address at, size_t length);
	int (*space)(struct medium *medium, struct medium_space *space);
	void (*close)(struct medium *medium);

	/* Elastic media only; NULL on flat ones. */

	/* Takes the host's space for a whole segment before its first write. It cannot run out
	 * while there is a spare. ENOSPC leaves the medium in good order. Claiming twice is
	 * harmless. */
	int (*claim)(struct medium *medium, uint32_t segment);
	/* One more than the highest segment that exists. */
	int (*segment_limit)(struct medium *medium, uint32_t *limit);
};

struct medium {
	const struct medium_ops *ops;
	const char *kind; /* "directory", "device", "image", "nbd", "rados" */
	bool elastic;
	bool unlocked; /* nothing keeps a second writer out; the first notices a changed label */
	bool keeps_copies;      /* it is redundant in itself, as Ceph is */
	uint64_t host_id;       /* elastic media with the same one draw on the same free space */
	uint64_t disk_id;       /* local media with the same one, other than 0, are on one disk */
	char server[256];       /* the machine that serves it; empty for a local medium */
	uint32_t segment_bytes; /* set by the engine before it touches a segment */
	/* Set by the engine if the last writer may have been killed: then the next flush covers
	 * that one's changes too. */
	bool inherits_changes;
	/* How many fewer spares to keep. Set by the engine, to stay within the OSD's cap. */
	_Atomic uint32_t spares_withheld;
	bool flush_failed; /* set by medium_flush */
};

static inline void medium_close_variable(struct medium **medium)
{
	if (*medium)
		(*medium)->ops->close(*medium);
}

/* Closes a medium, unless it is NULL, when its variable goes out of scope. */
#define AUTO_MEDIUM __attribute__((cleanup(medium_close_variable)))

static inline bool medium_is_label(uint32_t area)
{
	return area >= MEDIUM_FRONT_LABEL;
}

static inline uint32_t medium_area_bytes(const struct medium *medium, uint32_t area)
{
	return medium_is_label(area) ? MEDIUM_LABEL_BYTES : medium->segment_bytes;
}

/* The engine reads, writes and flushes through these three, which assert its side of the contract
 * on every kind of medium. */

static inline int medium_read(struct medium *medium, struct medium_address at, void *bytes,
                              size_t length, enum medium_caching caching)
{
	assert(at.offset + length <= medium_area_bytes(medium, at.area));
	assert(caching == MEDIUM_CACHED ||
	       (at.offset | length | (uintptr_t)bytes) % MEDIUM_ALIGNMENT == 0);
	return medium->ops->read(medium, at, bytes, length, caching);
}

static inline int medium_write(struct medium *medium, struct medium_address at, const void *bytes,
                               size_t length)
{
	assert(!medium->flush_failed); /* invariant 2 */
	assert(at.offset + length <= medium_area_bytes(medium, at.area));
	assert((at.offset | length | (uintptr_t)bytes) % MEDIUM_ALIGNMENT == 0);
	return medium->ops->write(medium, at, bytes, length);
}

static inline int medium_flush(struct medium *medium)
{
	assert(!medium->flush_failed); /* invariant 2 */

	const int result = medium->ops->flush(medium);

	medium->flush_failed = result < 0;
	return result;
}

/* An elastic medium shares its host with other programs, which may fill it after a write(2) has
 * been accepted and before its epoch is stored. So the medium keeps *spare* segments allocated, and
 * those writes still fit (invariant 12). The last few are for deleting and cleaning. */
#define MEDIUM_LAST_SPARES UINT32_C(2)
#define MEDIUM_MOST_SPARES UINT32_C(18)

static inline uint32_t medium_spares_for(uint32_t segment_bytes)
{
	const uint32_t count = (UINT32_C(64) << 20) / segment_bytes + MEDIUM_LAST_SPARES;

	return count < MEDIUM_MOST_SPARES ? count : MEDIUM_MOST_SPARES;
}

/* How many spares the medium should have now. */
static inline uint32_t medium_spares(const struct medium *medium)
{
	return medium->segment_bytes
	               ? medium_spares_for(medium->segment_bytes) - medium->spares_withheld
	               : 0;
}

typedef int medium_open_fn(void *context, const char *path, enum medium_access access,
                           struct medium **medium, struct error *error);

static inline size_t medium_align(size_t bytes)
{
	return (bytes + MEDIUM_ALIGNMENT - 1) / MEDIUM_ALIGNMENT * MEDIUM_ALIGNMENT;
}

/* The back label area is the last whole, aligned one of a flat medium. */
static inline uint64_t medium_flat_back(uint64_t total_bytes)
{
	return (total_bytes / MEDIUM_LABEL_BYTES - 1) * MEDIUM_LABEL_BYTES;
}

/* Where an address lies on a flat medium that has room for both label areas. */
static inline uint64_t medium_flat_offset(const struct medium *medium, uint64_t total_bytes,
                                          struct medium_address at)
{
	if (at.area == MEDIUM_FRONT_LABEL)
		return at.offset;
	if (at.area == MEDIUM_BACK_LABEL)
		return medium_flat_back(total_bytes) + at.offset;
	return MEDIUM_LABEL_BYTES + (uint64_t)at.area * medium->segment_bytes + at.offset;
}
