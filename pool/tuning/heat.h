/* How often objects are read: a table of fixed size, in which the colder of two gives way. Only
 * reads that miss the kernel's cache come here. Any thread may use it. */
#pragma once

#include "catalog/catalog.h"

#include <glib.h>

struct heat;

struct heat_entry {
	struct page_key key;
	float reads; /* of the whole object, halving every minute */
	float requests;
	uint32_t bytes;
	uint16_t osd; /* that last served it */
	int64_t read_ns;
	int64_t moved_ns; /* 0: never */
};

/* Released with free(3). */
struct heat *heat_new(void);

/* `read` describes one read: its `reads` is the fraction of the object that it took. */
void heat_note(struct heat *heat, const struct heat_entry *read);
/* All zeros if the table does not have it. */
struct heat_entry heat_of(struct heat *heat, struct page_key key, int64_t now_ns);
void heat_note_move(struct heat *heat, struct page_key key, int64_t now_ns);
/* Of struct heat_entry: the objects that this OSD last served, as of now. */
GArray *heat_served_by(struct heat *heat, uint16_t osd, int64_t now_ns);
