/* The format of a segment: a head mark, records, and, once it is *sealed*, a summary and a foot
 * mark at its very end. The summary repeats every header and each small page, so that a rebuild
 * skips the data. The foot names the next segment of the log.
 *
 * These functions work on bytes in memory, which may be hostile. */
#pragma once

#include "backend/label.h"
#include "backend/record.h"

#define SEGMENT_MARK_BYTES UINT32_C(64)
#define SEGMENT_NONE UINT32_MAX
/* Payloads up to this size, other than data, are repeated in the summary. */
#define SUMMARY_MAX_PAYLOAD_BYTES UINT32_C(1024)

/* One use of a segment, from its start to its erasure. The generation is random and never 0. It
 * keys the checksums, so records left from an earlier use never pass for new ones. */
struct segment_id {
	uint32_t number;
	uint64_t generation;
};

enum segment_end {
	SEGMENT_HEAD,
	SEGMENT_FOOT,
};

struct segment_mark {
	uint64_t generation;
	/* The rest is 0 in a head. */
	struct segment_id next;
	uint32_t records_end;
	uint32_t summary_bytes;
	uint64_t summary_sum;
};

/* One record, as a summary or a search of the bytes describes it. */
struct segment_entry {
	struct record record;
	uint32_t offset;        /* of the header */
	const uint8_t *payload; /* if the summary repeats it; else NULL */
	bool torn;              /* a scan found a bad piece */
};

typedef void segment_visitor(void *context, const struct segment_entry *entry);

/* With generation 0, the key of the segment's marks; else that of its records. */
uint64_t segment_key(const struct label *label, struct segment_id id);

void segment_put_mark(const struct label *label, uint32_t number, enum segment_end end,
                      const struct segment_mark *mark, struct writer *out);
bool segment_get_mark(const struct label *label, uint32_t number, enum segment_end end,
                      const uint8_t *bytes, struct segment_mark *mark);

/* Whether the summary has a copy of such a record's payload. */
bool summary_repeats(enum record_type type, uint32_t length);
uint32_t summary_entry_bytes(enum record_type type, uint32_t length);
void summary_add(struct writer *summary, const struct segment_entry *entry);
/* Visits nothing and returns false unless the whole summary is well formed. */
bool summary_visit(const uint8_t *summary, size_t length, uint32_t records_end,
                   segment_visitor *visit, void *context);

/* Finds the records in a segment's bytes without a summary, going on past anything bad. Returns the
 * end of the last one. */
uint32_t segment_scan(const uint8_t *bytes, uint32_t length, uint64_t key, segment_visitor *visit,
                      void *context);

/* What a record takes of its segment, summary included. */
uint32_t segment_record_cost(enum record_type type, uint32_t length);
