#include "backend/media/fdcache.h"

#include "util/hostio.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <fcntl.h>
#include <glib.h>
#include <stdlib.h>
#include <sys/resource.h>

enum {
	MOST_FILES = 64,
	FEWEST_FILES = 2,
	/* Each cache gets one share of the process's descriptors, so the largest pool, of 1,024
	 * OSDs, takes half of them. */
	SHARES = 2048,
};

struct fdcache {
	int directory;
	size_t capacity;
	struct mutex lock;
	GQueue files;       /* the most recently used first; the queue is one of the holders */
	uint64_t forgotten; /* rises whenever a file is said to be gone */
};

struct fdcache *fdcache_new(int directory)
{
	struct fdcache *cache = MEM_NEW(struct fdcache, 1);
	struct rlimit limit = { 0 };

	(void)getrlimit(RLIMIT_NOFILE, &limit);
	cache->directory = directory;
	cache->capacity = CLAMP(limit.rlim_cur / SHARES, FEWEST_FILES, MOST_FILES);
	return cache;
}

static void drop_holder(struct fdcache *cache, struct fdcache_file *file)
{
	assert(mutex_is_held(&cache->lock));
	assert(file->holders > 0);
	if (--file->holders == 0) {
		hostio_close(&file->fd);
		free(file);
	}
}

void fdcache_clear(struct fdcache *cache)
{
	MUTEX_HOLD(&cache->lock);
	cache->forgotten++;
	while (cache->files.length)
		drop_holder(cache, g_queue_pop_head(&cache->files));
}

void fdcache_free(struct fdcache *cache)
{
	fdcache_clear(cache);
	free(cache);
}

static GList *find(struct fdcache *cache, uint32_t number)
{
	assert(mutex_is_held(&cache->lock));

	GList *link = cache->files.head;

	while (link && ((struct fdcache_file *)link->data)->number != number)
		link = link->next;
	return link;
}

static void remember(struct fdcache *cache, struct fdcache_file *file)
{
	assert(mutex_is_held(&cache->lock));
	assert(cache->files.length <= cache->capacity);
	file->holders++;
	g_queue_push_head(&cache->files, file);
	if (cache->files.length > cache->capacity)
		drop_holder(cache, g_queue_pop_tail(&cache->files));
}

int fdcache_hold(struct fdcache *cache, uint32_t number, const char *name,
                 struct fdcache_file **file)
{
	mutex_lock(&cache->lock);

	const uint64_t forgotten = cache->forgotten;
	GList *link = find(cache, number);

	if (link) {
		*file = link->data;
		(*file)->holders++;
		g_queue_unlink(&cache->files, link);
		g_queue_push_head_link(&cache->files, link);
	}
	mutex_unlock(&cache->lock);
	if (link)
		return 0;

	/* Opening may wait for the disk, so others go on meanwhile. */
	const int fd = hostio_open(cache->directory, name, O_RDONLY | O_NOFOLLOW);

	if (fd < 0)
		return fd;
	*file = MEM_NEW(struct fdcache_file, 1);
	**file = (struct fdcache_file){ .fd = fd, .number = number, .holders = 1 };
	mutex_lock(&cache->lock);
	/* The file may have been removed and made anew while the lock was dropped. A cached
	 * descriptor of the old one would serve stale bytes, so it is used for this read only. */
	if (forgotten == cache->forgotten && !find(cache, number))
		remember(cache, *file);
	mutex_unlock(&cache->lock);
	return 0;
}

void fdcache_release(struct fdcache *cache, struct fdcache_file *file)
{
	MUTEX_HOLD(&cache->lock);
	drop_holder(cache, file);
}

void fdcache_forget(struct fdcache *cache, uint32_t number)
{
	MUTEX_HOLD(&cache->lock);

	GList *link = find(cache, number);

	cache->forgotten++;
	if (link) {
		drop_holder(cache, link->data);
		g_queue_delete_link(&cache->files, link);
	}
}
