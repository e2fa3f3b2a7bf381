/* What the three files of an OSD share: osd.c (life cycle, label, segment table and erasure),
 * osd_append.c (appending and sealing) and osd_read.c (reads and recovery). */
#pragma once

#include "backend/osd.h"
#include "backend/write_queue.h"
#include "util/mutex.h"

#include <glib.h>

struct segment_slot {
	struct segment_use use;
	bool changed; /* it is listed in osd->changes */
};

/* A segment that is not sealed yet. */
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
	 * Only the writer changes the label and the table, so it reads them without the lock. */
	struct mutex lock;
	struct label label;
	GArray *slots; /* the segment table, of struct segment_slot */
	uint32_t used_segments;
	uint64_t live_bytes;
	uint64_t written_bytes;
	struct medium_space host;    /* as last reported */
	uint32_t used_at_host_query; /* used_segments at that time */
	uint32_t sharers;

	/* The rest belongs to the writer. */
	GArray *changes;      /* of uint32_t: segment numbers */
	uint32_t lowest_free; /* none below it is free */

	struct open_segment tail;
	uint64_t tail_key; /* its segment_key */
	uint8_t *chunk;    /* the last bytes before tail.end, which are not queued yet */
	uint32_t chunk_length;
	bool use_bulk; /* chunks come from util/bulk.h */
	struct writer scratch;
	GArray *found;       /* of struct open_segment: those that recovery has yet to seal */
	uint32_t unreadable; /* the last segment that stopped a scan, or SEGMENT_NONE */
};

/* The most segments that the label allows. */
uint32_t osd_segment_limit(const struct osd *osd);
/* Replaces one entry of the table, and keeps the totals and the list of changes in step. */
void osd_set_use(struct osd *osd, uint32_t number, struct segment_use use);
/* The lowest free segment from `first` on, or SEGMENT_NONE. */
uint32_t osd_free_segment(struct osd *osd, uint32_t first);
/* Queues a segment's summary and foot mark, then a flush, and chooses the next tail. */
void osd_write_foot(struct osd *osd, const struct open_segment *segment);
