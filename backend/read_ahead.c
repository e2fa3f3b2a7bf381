#include "backend/read_ahead.h"

#include "util/memory.h"
#include "util/mutex.h"

#include <glib.h>

#define WINDOW_BYTES (UINT32_C(512) << 10)
#define WINDOW_LIFE_NS (2 * NS_PER_S)

enum {
	WINDOWS = 32
};

struct window {
	uint64_t key;
	uint32_t offset;
	uint8_t *bytes; /* NULL if the window is unused */
	bool loading;   /* a thread is filling `bytes`, without the lock */
	int64_t loaded_ns;
};

struct read_ahead {
	const struct env *env;
	struct mutex lock;
	pthread_cond_t loaded;
	struct window windows[WINDOWS];
	uint64_t loaded_bytes;
};

struct read_ahead *read_ahead_new(const struct env *env)
{
	struct read_ahead *read_ahead = MEM_NEW(struct read_ahead, 1);

	read_ahead->env = env;
	return read_ahead;
}

void read_ahead_free(struct read_ahead *read_ahead)
{
	if (!read_ahead)
		return;
	for (size_t i = 0; i < WINDOWS; i++) {
		assert(!read_ahead->windows[i].loading);
		free(read_ahead->windows[i].bytes);
	}
	free(read_ahead);
}

static bool expire(struct read_ahead *read_ahead)
{
	const int64_t now_ns = env_steady_ns(read_ahead->env);
	bool any = false;

	assert(mutex_is_held(&read_ahead->lock));
	for (size_t i = 0; i < WINDOWS; i++) {
		struct window *window = &read_ahead->windows[i];

		if (!window->loading && now_ns - window->loaded_ns > WINDOW_LIFE_NS)
			free(g_steal_pointer(&window->bytes));
		any |= window->bytes != NULL;
	}
	return any;
}

bool read_ahead_expire(struct read_ahead *read_ahead)
{
	MUTEX_HOLD(&read_ahead->lock);
	return expire(read_ahead);
}

uint64_t read_ahead_loaded_bytes(struct read_ahead *read_ahead)
{
	MUTEX_HOLD(&read_ahead->lock);
	return read_ahead->loaded_bytes;
}

/* The window for this offset, or else the one to reuse for it: an unused one, or the oldest. NULL
 * if all are being loaded. */
static struct window *find(struct read_ahead *read_ahead, uint64_t key, uint32_t offset,
                           bool *found)
{
	struct window *spare = NULL;

	assert(mutex_is_held(&read_ahead->lock));
	for (size_t i = 0; i < WINDOWS; i++) {
		struct window *window = &read_ahead->windows[i];

		*found = window->bytes && window->key == key && window->offset == offset;
		if (*found)
			return window;
		if (!window->loading &&
		    (!spare ||
		     (spare->bytes && (!window->bytes || window->loaded_ns < spare->loaded_ns))))
			spare = window;
	}
	return spare;
}

/* Finds or loads a window. Drops the lock while it waits or reads. */
static int open_window(struct read_ahead *read_ahead, const struct read_ahead_segment *segment,
                       uint32_t offset, struct window **opened)
{
	const uint32_t length = MIN(WINDOW_BYTES, segment->bytes - offset);
	struct window *window;
	bool found;

	assert(mutex_is_held(&read_ahead->lock));
	assert(offset % WINDOW_BYTES == 0 && offset < segment->bytes);
	(void)expire(read_ahead);
	while (!(window = find(read_ahead, segment->key, offset, &found)) || window->loading)
		mutex_wait(&read_ahead->lock, &read_ahead->loaded);
	*opened = window;
	if (found)
		return 0;
	*window = (struct window){ segment->key, offset,
		                   window->bytes ? window->bytes : mem_aligned(WINDOW_BYTES),
		                   .loading = true };
	mutex_unlock(&read_ahead->lock);

	const int result = segment->load(segment->context, offset, window->bytes, length);

	mutex_lock(&read_ahead->lock);
	assert(window->loading && window->key == segment->key && window->offset == offset);
	window->loading = false;
	window->loaded_ns = env_steady_ns(read_ahead->env);
	read_ahead->loaded_bytes += length;
	if (result < 0)
		free(g_steal_pointer(&window->bytes));
	pthread_cond_broadcast(&read_ahead->loaded);
	return result;
}

int read_ahead_read(struct read_ahead *read_ahead, const struct read_ahead_segment *segment,
                    uint32_t offset, uint8_t *bytes, uint32_t length)
{
	int result = 0;

	assert((uint64_t)offset + length <= segment->bytes);
	MUTEX_HOLD(&read_ahead->lock);
	for (uint32_t done = 0; done < length && result == 0;) {
		const uint32_t within = (offset + done) % WINDOW_BYTES;
		const uint32_t part = MIN(length - done, WINDOW_BYTES - within);
		struct window *window;

		result = open_window(read_ahead, segment, offset + done - within, &window);
		if (result == 0)
			memcpy(bytes + done, window->bytes + within, part);
		done += part;
	}
	return result;
}
