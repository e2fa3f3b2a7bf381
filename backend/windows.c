#include "backend/windows.h"

#include "util/memory.h"

#include <glib.h>
#include <pthread.h>

#define WINDOW_BYTES (UINT32_C(512) << 10)
#define WINDOW_LIFE_NS (2 * NS_PER_S)

enum {
	WINDOWS = 32
};

struct window {
	uint64_t key;
	uint32_t offset;
	uint8_t *bytes; /* NULL: unused */
	bool loading;
	int64_t loaded_ns;
};

struct windows {
	const struct env *env;
	pthread_mutex_t lock;
	pthread_cond_t loaded;
	struct window slots[WINDOWS];
	uint64_t loaded_bytes;
};

struct windows *windows_new(const struct env *env)
{
	struct windows *windows = MEM_NEW(struct windows, 1);

	windows->env = env;
	pthread_mutex_init(&windows->lock, NULL);
	pthread_cond_init(&windows->loaded, NULL);
	return windows;
}

void windows_free(struct windows *windows)
{
	if (!windows)
		return;
	for (size_t i = 0; i < WINDOWS; i++)
		free(windows->slots[i].bytes);
	pthread_cond_destroy(&windows->loaded);
	pthread_mutex_destroy(&windows->lock);
	free(windows);
}

static bool expire(struct windows *windows)
{
	const int64_t now_ns = env_steady_ns(windows->env);
	bool any = false;

	for (size_t i = 0; i < WINDOWS; i++) {
		struct window *window = &windows->slots[i];

		if (!window->loading && now_ns - window->loaded_ns > WINDOW_LIFE_NS)
			free(g_steal_pointer(&window->bytes));
		any |= window->bytes != NULL;
	}
	return any;
}

bool windows_expire(struct windows *windows)
{
	pthread_mutex_lock(&windows->lock);
	const bool any = expire(windows);

	pthread_mutex_unlock(&windows->lock);
	return any;
}

uint64_t windows_loaded_bytes(struct windows *windows)
{
	pthread_mutex_lock(&windows->lock);
	const uint64_t bytes = windows->loaded_bytes;

	pthread_mutex_unlock(&windows->lock);
	return bytes;
}

/* The window for this place, or else the one to reuse for it; NULL if all are being loaded. */
static struct window *find(struct windows *windows, uint64_t key, uint32_t offset, bool *found)
{
	struct window *spare = NULL;

	for (size_t i = 0; i < WINDOWS; i++) {
		struct window *window = &windows->slots[i];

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

/* With the lock held, which it drops while it waits or reads. */
static int open_window(struct windows *windows, const struct windows_segment *segment,
                       uint32_t offset, struct window **opened)
{
	const uint32_t length = MIN(WINDOW_BYTES, segment->bytes - offset);
	struct window *window;
	bool found;

	(void)expire(windows);
	while (!(window = find(windows, segment->key, offset, &found)) || window->loading)
		pthread_cond_wait(&windows->loaded, &windows->lock);
	*opened = window;
	if (found)
		return 0;
	*window = (struct window){ segment->key, offset,
		                   window->bytes ? window->bytes : mem_aligned(WINDOW_BYTES),
		                   .loading = true };
	pthread_mutex_unlock(&windows->lock);

	const int result = segment->load(segment->context, offset, window->bytes, length);

	pthread_mutex_lock(&windows->lock);
	window->loading = false;
	window->loaded_ns = env_steady_ns(windows->env);
	windows->loaded_bytes += length;
	if (result < 0)
		free(g_steal_pointer(&window->bytes));
	pthread_cond_broadcast(&windows->loaded);
	return result;
}

int windows_read(struct windows *windows, const struct windows_segment *segment, uint32_t offset,
                 uint8_t *bytes, uint32_t length)
{
	int result = 0;

	pthread_mutex_lock(&windows->lock);
	for (uint32_t done = 0; done < length && result == 0;) {
		const uint32_t within = (offset + done) % WINDOW_BYTES;
		const uint32_t part = MIN(length - done, WINDOW_BYTES - within);
		struct window *window;

		result = open_window(windows, segment, offset + done - within, &window);
		if (result == 0)
			memcpy(bytes + done, window->bytes + within, part);
		done += part;
	}
	pthread_mutex_unlock(&windows->lock);
	return result;
}
