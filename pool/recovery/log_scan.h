/* Scanning the OSDs' logs: which records count, and what becomes of the epoch in doubt.
 *
 * A record counts if the chain of terms accepts its epoch. No epoch is begun until the one before
 * it is durable, so a record of epoch N proves N - 1, and only the newest epoch found can be *in
 * doubt*.
 *
 * Power can fail when only some OSDs have that epoch. If each of its records is on at least one of
 * them, it stands, and recovery makes the missing copies. It also stands if every OSD that is
 * present has its whole share: the gap may then be on an OSD that is absent, and an fsync may have
 * returned. Otherwise some OSD that is here never finished its flush, so no fsync had returned, and
 * the epoch is dropped. */
#pragma once

#include "pool/format/page.h"
#include "pool/members/members.h"
#include "util/sorter.h"

/* A record that counts, and where it is. */
struct finding {
	uint16_t osd;
	uint32_t segment;
	struct segment_entry entry;
};

struct log_scan {
	struct pool *pool;
	uint64_t since;     /* the catalog has all epochs up to this one */
	uint64_t confirmed; /* none up to this one is in doubt */
	uint64_t limit;     /* none after this one counts */
	bool unreadable;    /* the last copy of something in the epoch in doubt has since failed */

	/* Results. */
	struct sorter *findings; /* for log_scan_next */
	uint64_t epoch;          /* the last that stands */
	struct totals totals;
	uint64_t totals_epoch;
	uint64_t *own_epochs; /* by disk: the newest that it shows itself to have */
	bool *trusted; /* by disk: a head on it alone proves that a file exists; the caller sets it
	                */
	bool overlooked;     /* the catalog has passed over a record that counts */
	GArray *to_complete; /* of struct page_key: made by the epoch in doubt, if that stands */

	uint64_t doubted_epoch;
	GArray *doubted; /* of struct finding */
	struct writer scratch;
	struct writer payload;
};

/* The caller has set the fields that come before the results. */
void log_scan_init(struct log_scan *scan);
void log_scan_free(struct log_scan *scan);

/* Reads a disk's log from its tail, or all of it if `since` is 0. Errors are osd_find_since's. */
int log_scan_read(struct log_scan *scan, struct disk *disk);
/* Once all are read: decides the epoch in doubt. */
void log_scan_settle(struct log_scan *scan);
/* Whether a record stays in the summary of a segment that recovery seals. */
bool log_scan_keeps(void *scan, const struct segment_entry *entry);

/* The findings by file. Within one, each page comes after its parent, its records newest version
 * first, and then its data. Returns as sorter_next. */
int log_scan_next(struct log_scan *scan, struct finding *finding);

/* Of a page or a commit: from the summary, or else from the OSD. It lasts until the next call. */
int log_scan_payload(struct log_scan *scan, const struct finding *finding, struct reader *payload);

static inline struct place finding_place(const struct finding *finding)
{
	return (struct place){ finding->osd,
		               { finding->segment, finding->entry.offset + RECORD_HEADER_BYTES } };
}
