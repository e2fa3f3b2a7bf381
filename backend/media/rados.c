#include "backend/media/rados.h"

#include "backend/media/ceph.h"
#include "util/hash.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <errno.h>
#include <glib.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#define SEGMENT_PREFIX "osdfs.segment."

enum {
	/* Ceph takes up to half a minute to give up on one of its own OSDs. */
	DEFAULT_TIMEOUT_MS = 60000,
	MOST_WRITES = 16,
	SPACE_TRUST_US = 5 * G_USEC_PER_SEC, /* how long Ceph's figures are used, at least */
	SPACE_REST_FACTOR = 20,              /* or this many times as long as it took to get them */
};

struct rados {
	struct medium medium;
	struct ceph ceph;
	bool writable;
	atomic_bool labelled;

	/* Only the writer uses these two. */
	GQueue writes; /* the completions of those in flight, oldest first */
	int failure;   /* once something may be lost, no flush succeeds (invariant 2) */

	struct mutex space_lock;
	struct medium_space space;
	int64_t space_expires_us;
	uint32_t spares_used; /* claims that were forced on a full cluster */
};

struct object_name {
	char text[32];
};

static struct rados *rados_of(struct medium *medium)
{
	return (struct rados *)medium;
}

static struct object_name object_of(uint32_t area)
{
	struct object_name name;

	if (area == MEDIUM_FRONT_LABEL)
		return (struct object_name){ "osdfs.label-front" };
	if (area == MEDIUM_BACK_LABEL)
		return (struct object_name){ "osdfs.label-back" };
	(void)g_snprintf(name.text, sizeof(name.text), SEGMENT_PREFIX "%08x", area);
	return name;
}

/* ENOENT if it is not there. */
static int find_area(struct rados *self, uint32_t area)
{
	uint64_t size;
	time_t changed;

	return self->ceph.rados.stat(self->ceph.io, object_of(area).text, &size, &changed);
}

static int find_label(struct rados *self)
{
	const int result = find_area(self, MEDIUM_FRONT_LABEL);

	return result == -ENOENT ? find_area(self, MEDIUM_BACK_LABEL) : result;
}

/* ENODEV if the labels are gone: the namespace is then no longer ours to write to (invariant 9). */
static int check_not_emptied(struct rados *self)
{
	const int result = self->labelled ? find_label(self) : 0;

	return result == -ENOENT ? -ENODEV : result;
}

static int rados_medium_read(struct medium *medium, struct medium_address at, void *bytes,
                             size_t length, enum medium_caching caching)
{
	struct rados *self = rados_of(medium);
	const struct ceph *ceph = &self->ceph;
	rados_read_op_t operation = ceph->rados.create_read_op();
	size_t got = 0;

	(void)caching;
	ceph->rados.read_op_read(operation, at.offset, length, bytes, &got, NULL);

	const int result = ceph->rados.read_op_operate(operation, ceph->io, object_of(at.area).text,
	                                               LIBRADOS_OPERATION_ORDER_READS_WRITES |
	                                                       LIBRADOS_OPERATION_FULL_TRY);

	ceph->rados.release_read_op(operation);
	TRY(result == -ENOENT ? check_not_emptied(self) : result);
	if (result < 0)
		got = 0;
	memset((uint8_t *)bytes + got, 0, length - got);
	return 0;
}

/* Waits until at most `most_left` writes are in flight. Ceph acknowledges only what is durable, so
 * waiting for all of them is a flush. */
static int await_writes(struct rados *self, guint most_left)
{
	while (self->writes.length > most_left) {
		rados_completion_t completion = g_queue_pop_head(&self->writes);

		(void)self->ceph.rados.aio_wait_for_complete(completion);
		(void)error_latch(&self->failure,
		                  self->ceph.rados.aio_get_return_value(completion));
		self->ceph.rados.aio_release(completion);
	}
	return self->failure;
}

/* Starts the operation, and releases it. Operations on one object take effect in order. */
static int start(struct rados *self, rados_write_op_t operation, uint32_t area)
{
	assert(self->writable);
	const struct ceph *ceph = &self->ceph;
	rados_completion_t completion = NULL;
	int result = await_writes(self, MOST_WRITES - 1);

	if (result == 0)
		result = ceph->rados.aio_create_completion2(NULL, NULL, &completion);
	if (result == 0)
		result = ceph->rados.aio_write_op_operate(operation, ceph->io, completion,
		                                          object_of(area).text, NULL,
		                                          LIBRADOS_OPERATION_FULL_FORCE);
	if (result == 0)
		g_queue_push_tail(&self->writes, completion);
	else if (completion)
		ceph->rados.aio_release(completion);
	assert(self->writes.length <= MOST_WRITES);
	ceph->rados.release_write_op(operation);
	return error_latch(&self->failure, result);
}

/* Runs the operation to its end, and releases it. */
static int run(struct rados *self, rados_write_op_t operation, uint32_t area, int flags)
{
	const int result = self->ceph.rados.write_op_operate(operation, self->ceph.io,
	                                                     object_of(area).text, NULL, flags);

	self->ceph.rados.release_write_op(operation);
	return result == -EDQUOT ? -ENOSPC : result;
}

static int rados_medium_write(struct medium *medium, struct medium_address at, const void *bytes,
                              size_t length)
{
	struct rados *self = rados_of(medium);
	const bool of_a_label = medium_is_label(at.area);

	if (!self->writable)
		return -EROFS;
	if (of_a_label)
		TRY(error_latch(&self->failure, check_not_emptied(self)));

	rados_write_op_t operation = self->ceph.rados.create_write_op();

	if (!of_a_label)
		self->ceph.rados.write_op_assert_exists(operation);
	self->ceph.rados.write_op_write(operation, bytes, length, at.offset);
	TRY(start(self, operation, at.area));
	if (of_a_label) {
		TRY(await_writes(self, 0));
		self->labelled = true;
	}
	return 0;
}

static int rados_medium_flush(struct medium *medium)
{
	return await_writes(rados_of(medium), 0);
}

static int list_segments(struct rados *self, GArray *segments)
{
	const struct ceph *ceph = &self->ceph;
	rados_list_ctx_t listing;
	const char *name;
	int result;

	TRY(ceph->rados.nobjects_list_open(ceph->io, &listing));
	while ((result = ceph->rados.nobjects_list_next(listing, &name, NULL, NULL)) == 0) {
		if (!g_str_has_prefix(name, SEGMENT_PREFIX))
			continue;

		const uint32_t segment = (uint32_t)strtoul(name + strlen(SEGMENT_PREFIX), NULL, 16);

		if (g_str_equal(name, object_of(segment).text))
			g_array_append_val(segments, segment);
	}
	ceph->rados.nobjects_list_close(listing);
	return result == -ENOENT ? 0 : result;
}

static int rados_medium_segment_limit(struct medium *medium, uint32_t *limit)
{
	g_autoptr(GArray) segments = g_array_new(FALSE, FALSE, sizeof(uint32_t));

	TRY(list_segments(rados_of(medium), segments));
	*limit = 0;
	for (guint i = 0; i < segments->len; i++)
		*limit = MAX(*limit, g_array_index(segments, uint32_t, i) + 1);
	return 0;
}

static int remove_area(struct rados *self, uint32_t area)
{
	assert(self->writable);
	rados_write_op_t operation = self->ceph.rados.create_write_op();

	self->ceph.rados.write_op_remove(operation);

	const int result = run(self, operation, area, LIBRADOS_OPERATION_FULL_FORCE);

	return result == -ENOENT ? 0 : result;
}

/* The last label goes after all the rest, so that an interrupted wipe can be run again. */
static int remove_label(struct rados *self, uint32_t area)
{
	g_autoptr(GArray) segments = g_array_new(FALSE, FALSE, sizeof(uint32_t));
	const int other = find_area(self, area == MEDIUM_FRONT_LABEL ? MEDIUM_BACK_LABEL
	                                                             : MEDIUM_FRONT_LABEL);

	assert(medium_is_label(area));
	if (other == -ENOENT && self->labelled) {
		TRY(list_segments(self, segments));
		for (guint i = 0; i < segments->len; i++)
			TRY(remove_area(self, g_array_index(segments, uint32_t, i)));
		self->labelled = false;
	}
	return other < 0 && other != -ENOENT ? other : remove_area(self, area);
}

static int rados_medium_discard(struct medium *medium, struct medium_address at, size_t length)
{
	struct rados *self = rados_of(medium);
	const bool of_a_label = medium_is_label(at.area);

	if (!self->writable)
		return -EROFS;
	if (at.offset > 0 || length < medium_area_bytes(medium, at.area))
		return 0;
	TRY(error_latch(&self->failure,
	                of_a_label ? remove_label(self, at.area) : remove_area(self, at.area)));
	MUTEX_HOLD(&self->space_lock);
	self->spares_used -= self->spares_used > 0;
	return 0;
}

static int create_segment(struct rados *self, uint32_t segment, int flags)
{
	assert(self->writable && !medium_is_label(segment));
	rados_write_op_t operation = self->ceph.rados.create_write_op();

	self->ceph.rados.write_op_create(operation, LIBRADOS_CREATE_IDEMPOTENT, NULL);
	return run(self, operation, segment, flags);
}

/* Brings the last figures from Ceph up to date. Returns whether a spare is to be used. */
static bool account_for_claim(struct rados *self, bool full)
{
	struct medium_space *space = &self->space;

	MUTEX_HOLD(&self->space_lock);

	const bool use_spare = full && self->spares_used < medium_spares(&self->medium);

	self->spares_used = full ? self->spares_used + use_spare : 0;
	space->free_bytes -=
	        full ? space->free_bytes : MIN(space->free_bytes, self->medium.segment_bytes);
	return use_spare;
}

static int rados_medium_claim(struct medium *medium, uint32_t segment)
{
	struct rados *self = rados_of(medium);

	if (!self->writable)
		return -EROFS;
	TRY(error_latch(&self->failure, check_not_emptied(self)));

	int result = create_segment(self, segment, LIBRADOS_OPERATION_FULL_TRY);

	if ((result == 0 || result == -ENOSPC) && account_for_claim(self, result == -ENOSPC))
		result = create_segment(self, segment, LIBRADOS_OPERATION_FULL_FORCE);
	return result == -ENOSPC ? result : error_latch(&self->failure, result);
}

/* While Ceph gives no new figures, the last ones stand. Commits wait for the answer, so monitors
 * that are slow are seldom asked. */
static int rados_medium_space(struct medium *medium, struct medium_space *space)
{
	struct rados *self = rados_of(medium);
	int result = 0;

	MUTEX_HOLD(&self->space_lock);
	*space = self->space;

	const int64_t asked_us = g_get_monotonic_time();

	if (asked_us >= self->space_expires_us) {
		result = ceph_space(&self->ceph, space);
		if (result == 0)
			self->space = *space;
		if (self->space.total_bytes) {
			const int64_t now_us = g_get_monotonic_time();

			self->space_expires_us =
			        now_us +
			        MAX(SPACE_TRUST_US, SPACE_REST_FACTOR * (now_us - asked_us));
			result = 0;
		}
	}
	*space = self->space;
	space->spare_segments =
	        medium_spares(medium) - MIN(medium_spares(medium), self->spares_used);
	return result;
}

static void rados_medium_close(struct medium *medium)
{
	struct rados *self = rados_of(medium);

	/* A write that timed out may yet arrive, so the lock then stays for the next writer to
	 * break. */
	if (await_writes(self, 0) == 0)
		ceph_unlock(&self->ceph, !self->labelled);
	ceph_disconnect(&self->ceph);
	free(self);
}

static const struct medium_ops RADOS_OPS = {
	.read = rados_medium_read,
	.write = rados_medium_write,
	.flush = rados_medium_flush,
	.discard = rados_medium_discard,
	.space = rados_medium_space,
	.close = rados_medium_close,
	.claim = rados_medium_claim,
	.segment_limit = rados_medium_segment_limit,
};

int rados_medium_open(const struct remote *remote, const struct media_options *options,
                      enum medium_access access, struct medium **medium, struct error *error)
{
	struct rados *self = MEM_NEW(struct rados, 1);
	struct ceph *ceph = &self->ceph;
	uint32_t replicas = 1;

	*medium = &self->medium;
	self->medium = (struct medium){ .ops = &RADOS_OPS, .kind = "rados", .elastic = true };
	self->writable = access == MEDIUM_WRITE;
	TRY(ceph_connect(ceph, remote,
	                 options->timeout_ms ? options->timeout_ms : DEFAULT_TIMEOUT_MS, error));
	if (access != MEDIUM_INSPECT)
		TRY(ceph_clear_lock(ceph, options->takeover, error));
	if (self->writable)
		TRY(ceph_lock(ceph, error));

	const int result = find_label(self);

	if (result != -ENOENT)
		TRY(error_check(error, result, "cannot be read: %m"));
	self->labelled = result == 0;
	self->medium.keeps_copies = ceph_replicas(ceph, &replicas) == 0 && replicas > 1;
	self->medium.host_id = hash_bytes(ceph->fsid, strlen(ceph->fsid), 0);
	(void)g_snprintf(self->medium.server, sizeof(self->medium.server), "ceph-%s", ceph->fsid);
	return 0;
}
