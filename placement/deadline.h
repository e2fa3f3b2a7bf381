/* An earliest-deadline-first queue, as SNCA and the I/O scheduler use it. Items with the same
 * deadline keep their order. It has no clock and no lock of its own, and does not own its items. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct deadline_entry {
	int64_t deadline; /* in any unit */
	uint64_t order;
	void *item;
};

/* It starts zeroed. entries[0] is the earliest; the others are in no useful order. */
struct deadline_queue {
	struct deadline_entry *entries;
	size_t count;
	size_t capacity;
	uint64_t pushed;
};

void deadline_free(struct deadline_queue *queue);
void deadline_push(struct deadline_queue *queue, int64_t deadline, void *item);
/* Removes entries[position], which must exist: 0 to serve the queue, any other to cancel one. */
struct deadline_entry deadline_take(struct deadline_queue *queue, size_t position);
