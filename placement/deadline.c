#include "placement/deadline.h"

#include "util/memory.h"

#include <assert.h>
#include <stdbool.h>
#include <stdlib.h>

/* The entries are a binary heap. */

void deadline_free(struct deadline_queue *queue)
{
	free(queue->entries);
	*queue = (struct deadline_queue){ 0 };
}

static bool precedes(const struct deadline_entry *a, const struct deadline_entry *b)
{
	return a->deadline != b->deadline ? a->deadline < b->deadline : a->order < b->order;
}

/* Puts `entry` in the hole, or as far above or below it as the heap needs. */
static void settle(struct deadline_queue *queue, size_t hole, struct deadline_entry entry)
{
	struct deadline_entry *entries = queue->entries;

	for (; hole > 0 && precedes(&entry, &entries[(hole - 1) / 2]); hole = (hole - 1) / 2)
		entries[hole] = entries[(hole - 1) / 2];
	for (size_t child = 2 * hole + 1; child < queue->count; child = 2 * hole + 1) {
		child += child + 1 < queue->count && precedes(&entries[child + 1], &entries[child]);
		if (!precedes(&entries[child], &entry))
			break;
		entries[hole] = entries[child];
		hole = child;
	}
	entries[hole] = entry;
}

void deadline_push(struct deadline_queue *queue, int64_t deadline, void *item)
{
	if (queue->count == queue->capacity) {
		queue->capacity = 2 * queue->capacity + 2;
		queue->entries =
		        mem_resize(queue->entries, queue->capacity, sizeof(*queue->entries));
	}
	queue->count++;
	settle(queue, queue->count - 1, (struct deadline_entry){ deadline, queue->pushed++, item });
}

struct deadline_entry deadline_take(struct deadline_queue *queue, size_t position)
{
	assert(position < queue->count);

	const struct deadline_entry taken = queue->entries[position];

	if (position < --queue->count)
		settle(queue, position, queue->entries[queue->count]);
	return taken;
}
