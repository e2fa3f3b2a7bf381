/* A bounded cache of read-only descriptors for the files of one directory, known by number.
 * Any thread may use it. A descriptor stays open while it is held, even if it leaves the cache. */
#pragma once

#include <stdint.h>

struct fdcache;

struct fdcache_file {
	int fd;
	/* The rest is the cache's. */
	uint32_t number;
	uint32_t holders;
};

/* `directory` outlives the cache. */
struct fdcache *fdcache_new(int directory);
void fdcache_free(struct fdcache *cache);

/* Opens `name` unless `number` is cached. Returns 0 or a negative errno. */
int fdcache_hold(struct fdcache *cache, uint32_t number, const char *name,
                 struct fdcache_file **file);
void fdcache_release(struct fdcache *cache, struct fdcache_file *file);
/* Call it after the file is removed or replaced. */
void fdcache_forget(struct fdcache *cache, uint32_t number);
void fdcache_clear(struct fdcache *cache);
