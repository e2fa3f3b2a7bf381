#include "backend/media/nbd_link.h"

#include "util/hostio.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <errno.h>
#include <glib.h>
#include <libnbd.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

enum {
	MOST_REQUEST_BYTES = 4 << 20,
	MOST_CHANGES = 16, /* writes and trims in flight */
	/* How many timeouts one request may take while others are answered. */
	MOST_TIMEOUTS = 4,
};

enum command {
	COMMAND_READ,
	COMMAND_WRITE,
	COMMAND_TRIM,
	COMMAND_FLUSH,
};

/* A caller that waits for its read or flush, which may have been split into several requests. */
struct waiter {
	uint32_t waiting; /* requests not yet answered */
	int result;
};

struct request {
	struct nbd_link *link;
	enum command command;
	int64_t sent_ms;
	uint64_t offset;
	size_t length;
	void *bytes;           /* a write owns them */
	struct waiter *waiter; /* NULL for a write or a trim */
};

struct nbd_link {
	int64_t timeout_ms;
	size_t request_bytes;
	bool can_trim;
	int wake; /* an eventfd that interrupts the event loop's poll */
	pthread_t event_loop;

	/* The lock covers the rest, and every call of libnbd, so its callbacks run under it too. */
	struct mutex lock;
	pthread_cond_t progress;
	struct nbd_handle *handle; /* NULL once the connection is lost */
	GQueue requests;
	uint32_t changes;
	int64_t deadline_ms; /* for the next reply */
	int loss;            /* why the connection ended, or 0 */
	int write_failure;
	bool closing;
};

static int64_t now_ms(void)
{
	return g_get_monotonic_time() / 1000;
}

static void finish(struct request *request, int result)
{
	struct nbd_link *link = request->link;

	assert(mutex_is_held(&link->lock));
	assert(request->waiter ? request->waiter->waiting > 0 : link->changes > 0);
	g_queue_remove(&link->requests, request);
	if (request->waiter) {
		request->waiter->waiting--;
		request->waiter->result = MIN(request->waiter->result, result);
	} else {
		link->changes--;
	}
	if (request->command == COMMAND_WRITE) {
		link->write_failure = MIN(link->write_failure, result);
		free(request->bytes);
	}
	free(request);

	const struct request *oldest = g_queue_peek_head(&link->requests);

	link->deadline_ms =
	        MIN(now_ms() + link->timeout_ms,
	            oldest ? oldest->sent_ms + MOST_TIMEOUTS * link->timeout_ms : INT64_MAX);
	pthread_cond_broadcast(&link->progress);
}

static int complete(void *request, int *code)
{
	finish(request, *code ? -EIO : 0);
	return 1;
}

/* Fails every request. The handle is closed first, so that libnbd is done with their buffers. */
static void drop_connection(struct nbd_link *link, int loss)
{
	assert(mutex_is_held(&link->lock));
	assert(loss < 0);
	nbd_close(g_steal_pointer(&link->handle));
	link->loss = loss;
	while (link->requests.length)
		finish(g_queue_peek_head(&link->requests), loss);
	assert(link->changes == 0);
}

/* Resets the connection, so that the kernel drops what it has yet to send. Otherwise an old write
 * could arrive after the writes of a new connection, and overwrite them. */
static void time_out(struct nbd_link *link)
{
	const struct linger none = { .l_onoff = 1 };

	assert(link->handle);
	(void)setsockopt(nbd_aio_get_fd(link->handle), SOL_SOCKET, SO_LINGER, &none, sizeof(none));
	drop_connection(link, -ETIMEDOUT);
}

/* Drops the lock while it polls. */
static void poll_once(struct nbd_link *link)
{
	assert(mutex_is_held(&link->lock));

	const unsigned direction = nbd_aio_get_direction(link->handle);
	const int64_t left_ms = CLAMP(link->deadline_ms - now_ms(), 0, INT_MAX);
	const int wait_ms = link->requests.length ? (int)left_ms : -1;
	struct pollfd fds[] = {
		{ .fd = nbd_aio_get_fd(link->handle),
		  .events = (short)((direction & LIBNBD_AIO_DIRECTION_READ ? POLLIN : 0) |
		                    (direction & LIBNBD_AIO_DIRECTION_WRITE ? POLLOUT : 0)) },
		{ .fd = link->wake, .events = POLLIN },
	};
	eventfd_t ignored;

	mutex_unlock(&link->lock);
	(void)poll(fds, G_N_ELEMENTS(fds), wait_ms);
	if (fds[1].revents)
		(void)eventfd_read(link->wake, &ignored);
	mutex_lock(&link->lock);

	const unsigned wanted = nbd_aio_get_direction(link->handle);

	if (fds[0].revents & ~POLLOUT && wanted & LIBNBD_AIO_DIRECTION_READ)
		(void)nbd_aio_notify_read(link->handle);
	else if (fds[0].revents && wanted & LIBNBD_AIO_DIRECTION_WRITE)
		(void)nbd_aio_notify_write(link->handle);
	if (link->requests.length && now_ms() >= link->deadline_ms)
		time_out(link);
}

static void *event_loop(void *context)
{
	struct nbd_link *link = context;

	MUTEX_HOLD(&link->lock);
	while (link->handle && !link->closing) {
		if (nbd_aio_is_dead(link->handle) || nbd_aio_is_closed(link->handle))
			drop_connection(link, -ECONNRESET);
		else
			poll_once(link);
	}
	return NULL;
}

static int64_t issue(struct nbd_handle *handle, struct request *request)
{
	const nbd_completion_callback callback = { .callback = complete, .user_data = request };

	switch (request->command) {
	case COMMAND_READ:
		return nbd_aio_pread(handle, request->bytes, request->length, request->offset,
		                     callback, 0);
	case COMMAND_WRITE:
		return nbd_aio_pwrite(handle, request->bytes, request->length, request->offset,
		                      callback, 0);
	case COMMAND_TRIM:
		return nbd_aio_trim(handle, request->length, request->offset, callback, 0);
	default:
		return nbd_aio_flush(handle, callback, 0);
	}
}

/* A server may serve requests in any order, and a flush covers only the writes that it has
 * acknowledged. So a flush waits for all changes in flight, and any other request for those that it
 * overlaps. */
static bool must_wait(const struct nbd_link *link, const struct request *request)
{
	assert(mutex_is_held(&link->lock));
	assert(link->changes <= MOST_CHANGES);
	if (request->command == COMMAND_FLUSH)
		return link->changes > 0;
	if (!request->waiter && link->changes >= MOST_CHANGES)
		return true;
	for (const GList *item = link->requests.head; item; item = item->next) {
		const struct request *other = item->data;

		if (!other->waiter && other->offset < request->offset + request->length &&
		    request->offset < other->offset + other->length)
			return true;
	}
	return false;
}

static void submit(struct nbd_link *link, const struct request *model)
{
	struct request *request = mem_copy(model, sizeof(*model));

	assert(mutex_is_held(&link->lock));
	assert(!link->closing);
	while (must_wait(link, request))
		mutex_wait(&link->lock, &link->progress);
	if (link->requests.length == 0)
		link->deadline_ms = now_ms() + link->timeout_ms;
	request->link = link;
	request->sent_ms = now_ms();
	g_queue_push_tail(&link->requests, request);
	if (request->waiter)
		request->waiter->waiting++;
	else
		link->changes++;
	/* A request that kills the connection may have been completed already. */
	if ((!link->handle || issue(link->handle, request) < 0) &&
	    g_queue_find(&link->requests, request))
		finish(request, -EIO);
	(void)eventfd_write(link->wake, 1);
}

/* Sends a command in pieces that the server takes. A read's bytes go to `target`, and a write's
 * come from `source`. */
static int perform(struct nbd_link *link, enum command command, uint64_t offset, size_t length,
                   uint8_t *target, const uint8_t *source)
{
	const bool awaited = command == COMMAND_READ || command == COMMAND_FLUSH;
	struct waiter waiter = { 0 };
	size_t done = 0;

	MUTEX_HOLD(&link->lock);
	do {
		struct request piece = { .command = command,
			                 .offset = offset + done,
			                 .length = MIN(length - done, link->request_bytes),
			                 .waiter = awaited ? &waiter : NULL };

		if (source)
			piece.bytes = mem_copy(source + done, piece.length);
		else if (target)
			piece.bytes = target + done;
		submit(link, &piece);
		done += piece.length;
	} while (done < length);
	while (waiter.waiting)
		mutex_wait(&link->lock, &link->progress);

	int result = awaited ? waiter.result : link->loss;

	if (result == 0 && command != COMMAND_READ)
		result = link->write_failure;
	if (result < 0 && link->loss)
		result = link->loss;
	return result;
}

int nbd_link_read(struct nbd_link *link, void *bytes, size_t length, uint64_t offset)
{
	return perform(link, COMMAND_READ, offset, length, bytes, NULL);
}

int nbd_link_write(struct nbd_link *link, const void *bytes, size_t length, uint64_t offset)
{
	return perform(link, COMMAND_WRITE, offset, length, NULL, bytes);
}

int nbd_link_trim(struct nbd_link *link, size_t length, uint64_t offset)
{
	return link->can_trim ? perform(link, COMMAND_TRIM, offset, length, NULL, NULL) : 0;
}

int nbd_link_flush(struct nbd_link *link)
{
	return perform(link, COMMAND_FLUSH, 0, 0, NULL, NULL);
}

int nbd_link_loss(struct nbd_link *link)
{
	MUTEX_HOLD(&link->lock);
	return link->loss;
}

static int explain(struct error *error)
{
	const char *text = nbd_get_error();
	/* libnbd starts with the name of its own function. */
	const char *cause = text ? strstr(text, ": ") : NULL;

	return error_set(error, nbd_get_errno() > 0 ? nbd_get_errno() : ECONNREFUSED,
	                 "cannot connect: %s; check that the server runs and offers this export",
	                 cause ? cause + 2 : "the server hung up");
}

static int shake_hands(struct nbd_handle *handle, const char *uri, int64_t timeout_ms,
                       struct error *error)
{
	const int64_t deadline_ms = now_ms() + timeout_ms;

	if (!handle || nbd_set_uri_allow_local_file(handle, true) < 0 ||
	    nbd_set_pread_initialize(handle, false) < 0 || nbd_aio_connect_uri(handle, uri) < 0)
		return explain(error);
	while (nbd_aio_is_connecting(handle)) {
		const int64_t left_ms = deadline_ms - now_ms();

		if (left_ms <= 0)
			return error_set(error, ETIMEDOUT,
			                 "the server does not answer; check it and the network");
		if (nbd_poll(handle, (int)MIN(left_ms, INT_MAX)) < 0 && nbd_get_errno() != EINTR)
			return explain(error);
	}
	return nbd_aio_is_ready(handle) ? 0 : explain(error);
}

static void describe(struct nbd_link *link, struct nbd_export *export)
{
	const int64_t least = nbd_get_block_size(link->handle, LIBNBD_SIZE_MINIMUM);
	const int64_t most = nbd_get_block_size(link->handle, LIBNBD_SIZE_MAXIMUM);
	const int64_t bytes = nbd_get_size(link->handle);

	*export = (struct nbd_export){
		.bytes = (uint64_t)MAX(bytes, 0),
		.alignment = (uint32_t)MAX(least, 1),
		.read_only = nbd_is_read_only(link->handle) != 0,
		.can_flush = nbd_can_flush(link->handle) == 1,
	};
	link->can_trim = nbd_can_trim(link->handle) == 1;
	link->request_bytes =
	        (size_t)(most > 0 ? MIN(most, MOST_REQUEST_BYTES) : MOST_REQUEST_BYTES);
	link->request_bytes = MAX(link->request_bytes / export->alignment, 1) * export->alignment;
}

static void release(struct nbd_link *link)
{
	mutex_lock(&link->lock);
	if (link->closing && link->handle)
		(void)nbd_aio_disconnect(link->handle, 0);
	drop_connection(link, -ECONNRESET);
	mutex_unlock(&link->lock);
	hostio_close(&link->wake);
	free(link);
}

int nbd_link_open(const char *uri, int64_t timeout_ms, struct nbd_link **link,
                  struct nbd_export *export, struct error *error)
{
	struct nbd_link *self = MEM_NEW(struct nbd_link, 1);

	self->timeout_ms = timeout_ms;
	self->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	self->handle = nbd_create();

	int result = shake_hands(self->handle, uri, timeout_ms, error);

	if (result == 0) {
		describe(self, export);
		if (self->wake < 0 ||
		    pthread_create(&self->event_loop, NULL, event_loop, self) != 0)
			result = error_set(error, EAGAIN, "out of descriptors or threads");
	}
	if (result < 0)
		release(self);
	else
		*link = self;
	return result;
}

void nbd_link_close(struct nbd_link *link)
{
	mutex_lock(&link->lock);
	link->closing = true;
	(void)eventfd_write(link->wake, 1);
	mutex_unlock(&link->lock);
	pthread_join(link->event_loop, NULL);
	release(link);
}
