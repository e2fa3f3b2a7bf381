#include "util/bulk.h"

#include "util/memory.h"
#include "util/mutex.h"

#include <stdbool.h>
#include <sys/mman.h>

enum {
	MOST_KEPT = 20
};

static struct mutex lock;
static uint8_t *kept[MOST_KEPT];
static size_t kept_count;

/* Maps twice the size, and unmaps what lies around the aligned part. posix_memalign would keep that
 * padding, and never use it. */
static uint8_t *map_aligned(void)
{
	void *mapped = mmap(NULL, 2 * (size_t)BULK_BYTES, PROT_READ | PROT_WRITE,
	                    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	uint8_t *start = mem_checked(mapped == MAP_FAILED ? NULL : mapped);
	const size_t lead = -(uintptr_t)start % BULK_BYTES;

	if (lead)
		(void)munmap(start, lead);
	(void)munmap(start + lead + BULK_BYTES, BULK_BYTES - lead);
	(void)madvise(start + lead, BULK_BYTES, MADV_HUGEPAGE);
	return start + lead;
}

uint8_t *bulk_take(void)
{
	mutex_lock(&lock);
	uint8_t *buffer = kept_count ? kept[--kept_count] : NULL;

	mutex_unlock(&lock);
	return buffer ? buffer : map_aligned();
}

void bulk_give_back(void *buffer)
{
	assert(buffer && (uintptr_t)buffer % BULK_BYTES == 0);
	mutex_lock(&lock);
	const bool keep = kept_count < MOST_KEPT;

	if (keep)
		kept[kept_count++] = buffer;
	mutex_unlock(&lock);
	if (!keep)
		(void)munmap(buffer, BULK_BYTES);
}
