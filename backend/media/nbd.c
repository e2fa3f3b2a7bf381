#include "backend/media/nbd.h"

#include "backend/media/nbd_link.h"
#include "util/memory.h"

#include <errno.h>
#include <glib.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
	DEFAULT_TIMEOUT_MS = 15000,
	/* For this long after the label was read back, writes go ahead without another check. */
	LABEL_TRUST_US = 20000,
};

struct nbd {
	struct medium medium;
	char *uri;
	int64_t timeout_ms;
	struct nbd_export export;
	bool writable;

	/* Shared to use the link, and exclusive to replace it. Under the shared lock, only the
	 * writer touches the fields after `link`. */
	pthread_rwlock_t lock;
	struct nbd_link *link;
	bool given_up;  /* no further reconnection is tried */
	bool unflushed; /* there are writes that a lost connection may take with it */
	int failure;    /* once something may be lost, no flush succeeds (invariant 2) */
	int64_t label_seen_us;
	uint8_t label[MEDIUM_ALIGNMENT]; /* the first block, as we last read or wrote it */
};

static struct nbd *nbd_of(struct medium *medium)
{
	return (struct nbd *)medium;
}

/* EBUSY if another writer has changed the label. */
static int check_label(struct nbd *self, struct nbd_link *link)
{
	uint8_t label[MEDIUM_ALIGNMENT];

	self->label_seen_us = g_get_monotonic_time();
	TRY(nbd_link_read(link, label, sizeof(label), 0));
	return memcmp(label, self->label, sizeof(label)) == 0 ? 0 : -EBUSY;
}

/* Replaces a connection that the server has closed, unless writes were unflushed: a server that
 * restarted may have lost those. What answers at the address now may be another disk, so its size
 * and label must match (invariant 9). A server that refuses costs nothing to ask again, but one
 * that hangs is not waited for twice. */
static void reconnect(struct nbd *self)
{
	struct nbd_export export;
	struct nbd_link *link;

	if (self->given_up || self->unflushed || nbd_link_loss(self->link) != -ECONNRESET)
		return;

	const int result = nbd_link_open(self->uri, self->timeout_ms, &link, &export, NULL);

	if (result < 0) {
		self->given_up = result != -ECONNREFUSED && result != -ENOENT;
		return;
	}
	self->given_up = export.bytes != self->export.bytes ||
	                 export.alignment != self->export.alignment || check_label(self, link) < 0;
	nbd_link_close(self->given_up ? link : self->link);
	if (!self->given_up)
		self->link = link;
}

/* Takes the shared lock, after trying to reconnect if the connection was lost. */
static struct nbd *lock_link(struct medium *medium)
{
	struct nbd *self = nbd_of(medium);

	pthread_rwlock_rdlock(&self->lock);
	if (nbd_link_loss(self->link) == -ECONNRESET) {
		pthread_rwlock_unlock(&self->lock);
		pthread_rwlock_wrlock(&self->lock);
		reconnect(self);
		pthread_rwlock_unlock(&self->lock);
		pthread_rwlock_rdlock(&self->lock);
	}
	return self;
}

static void unlock_link(struct nbd **self)
{
	pthread_rwlock_unlock(&(*self)->lock);
}

#define AUTO_UNLOCK __attribute__((cleanup(unlock_link)))

static uint64_t locate(const struct nbd *self, struct medium_address at)
{
	return medium_flat_offset(&self->medium, self->export.bytes, at);
}

static int nbd_medium_read(struct medium *medium, struct medium_address at, void *bytes,
                           size_t length, enum medium_caching caching)
{
	AUTO_UNLOCK struct nbd *self = lock_link(medium);
	const uint64_t offset = locate(self, at);
	const size_t unit = self->export.alignment;
	const size_t skip = offset % unit;
	const size_t whole = (skip + length + unit - 1) / unit * unit;

	(void)caching;
	if (whole == length)
		return nbd_link_read(self->link, bytes, length, offset);

	AUTO_FREE uint8_t *bounce = mem_alloc(whole);

	TRY(nbd_link_read(self->link, bounce, whole, offset - skip));
	memcpy(bytes, bounce + skip, length);
	return 0;
}

static int prepare_change(struct nbd *self, bool of_a_label)
{
	assert(self->writable);
	TRY(self->failure);
	if (of_a_label || g_get_monotonic_time() - self->label_seen_us > LABEL_TRUST_US)
		TRY(error_latch(&self->failure, check_label(self, self->link)));
	self->unflushed = true;
	return 0;
}

static int nbd_medium_write(struct medium *medium, struct medium_address at, const void *bytes,
                            size_t length)
{
	if (!nbd_of(medium)->writable)
		return -EROFS;

	AUTO_UNLOCK struct nbd *self = lock_link(medium);
	const uint64_t offset = locate(self, at);

	assert(offset > 0 || length >= sizeof(self->label));
	TRY(prepare_change(self, medium_is_label(at.area)));
	if (offset == 0)
		memcpy(self->label, bytes, sizeof(self->label));
	return error_latch(&self->failure, nbd_link_write(self->link, bytes, length, offset));
}

static int nbd_medium_flush(struct medium *medium)
{
	if (!nbd_of(medium)->writable)
		return 0;

	AUTO_UNLOCK struct nbd *self = lock_link(medium);

	TRY(self->failure);
	TRY(error_latch(&self->failure, nbd_link_flush(self->link)));
	TRY(error_latch(&self->failure, check_label(self, self->link)));
	self->unflushed = false;
	return 0;
}

static int nbd_medium_discard(struct medium *medium, struct medium_address at, size_t length)
{
	if (!nbd_of(medium)->writable)
		return -EROFS;
	if (medium_is_label(at.area))
		return 0;

	AUTO_UNLOCK struct nbd *self = lock_link(medium);

	TRY(prepare_change(self, false));
	return error_latch(&self->failure, nbd_link_trim(self->link, length, locate(self, at)));
}

static int nbd_medium_space(struct medium *medium, struct medium_space *space)
{
	*space = (struct medium_space){ .total_bytes = nbd_of(medium)->export.bytes };
	return 0;
}

static void nbd_medium_close(struct medium *medium)
{
	struct nbd *self = nbd_of(medium);

	if (self->link)
		nbd_link_close(self->link);
	pthread_rwlock_destroy(&self->lock);
	g_free(self->uri);
	free(self);
}

static const struct medium_ops NBD_OPS = {
	.read = nbd_medium_read,
	.write = nbd_medium_write,
	.flush = nbd_medium_flush,
	.discard = nbd_medium_discard,
	.space = nbd_medium_space,
	.close = nbd_medium_close,
};

int nbd_medium_open(const struct remote *remote, const struct media_options *options,
                    enum medium_access access, struct medium **medium, struct error *error)
{
	struct nbd *self = MEM_NEW(struct nbd, 1);
	const struct nbd_export *export = &self->export;

	*medium = &self->medium;
	self->medium = (struct medium){ .ops = &NBD_OPS, .kind = "nbd", .unlocked = true };
	(void)g_strlcpy(self->medium.server, remote->host ? remote->host : "localhost",
	                sizeof(self->medium.server));
	self->uri = g_strdup(remote->uri);
	self->timeout_ms = options->timeout_ms ? options->timeout_ms : DEFAULT_TIMEOUT_MS;
	self->writable = access == MEDIUM_WRITE;
	pthread_rwlock_init(&self->lock, NULL);
	TRY(nbd_link_open(self->uri, self->timeout_ms, &self->link, &self->export, error));
	if (self->writable && export->read_only)
		return error_set(error, EROFS,
		                 "the export is read-only; let the server allow writes");
	if (self->writable && !export->can_flush)
		return error_set(error, EPROTO,
		                 "the export cannot flush, so a power cut there would lose data; "
		                 "use a server that can");
	if (MEDIUM_ALIGNMENT % export->alignment)
		return error_set(error, EPROTO,
		                 "the export has blocks of %u bytes; make them at most %u",
		                 export->alignment, MEDIUM_ALIGNMENT);
	if (export->bytes < UINT64_C(2) * MEDIUM_LABEL_BYTES)
		return error_set(error, ENOSPC, "is too small to be an OSD, which needs 64 MiB");

	const int result = nbd_link_read(self->link, self->label, sizeof(self->label), 0);

	/* One bad sector leaves a reader the back label. */
	if (!self->writable && !nbd_link_loss(self->link))
		return 0;
	return error_check(error, result, "cannot be read: %m");
}
