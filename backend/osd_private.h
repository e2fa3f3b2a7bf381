/* What the parts of an OSD share: its table (osd.c), its appends (osd_append.c), and its reads and
 * recovery (osd_read.c). */
#pragma once

#include "backend/osd.h"
#include "backend/write_queue.h"
#include "util/mutex.h"

#include <errno.h>
#include <glib.h>

struct segment_slot {
	struct segment_use use;
	bool changed;
};

/* A segment that has no foot yet. */
struct open_segment {
	struct segment_id id;
	uint32_t end; /* of its records; 0 if it has not been started */
	struct writer summary;
};

struct osd {
	struct medium *medium;
	const struct env *env;
	struct write_queue *write_queue;
	struct iosched *iosched;
	enum lifetime lifetime;

	/* Guards what other threads read: the label, the table, its totals and the host's space.
	 * The one thread that changes the label or the table reads them without it. */
	struct mutex lock;
	struct label label;
	GArray *slots; /* of struct segment_slot */
	uint32_t used_segments;
	uint64_t live_bytes;
	uint64_t written_bytes;
	struct medium_space host;
	uint32_t used_at_host_query;
	uint32_t sharers;

	GArray *changes;      /* of uint32_t */
	uint32_t lowest_free; /* none below it is free */

	struct open_segment tail;
	uint64_t tail_key;
	uint8_t *chunk; /* the bytes before tail.end that the outbox does not have yet */
	uint32_t chunk_length;
	bool use_bulk; /* chunks come from util/bulk.h */
	struct writer scratch;
	GArray *found;       /* of struct open_segment */
	uint32_t unreadable; /* the last segment to have stopped a search, or SEGMENT_NONE */
};

/* The most segments that the label allows. */
uint32_t osd_segment_limit(const struct osd *osd);
void osd_set_use(struct osd *osd, uint32_t number, struct segment_use use);
/* The lowest free segment from `first` on, or SEGMENT_NONE. */
uint32_t osd_free_segment(struct osd *osd, uint32_t first);
/* Writes a segment's summary and foot, and chooses the tail that follows it. */
void osd_write_foot(struct osd *osd, const struct open_segment *segment);
