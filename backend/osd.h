/* One OSD: a label and a log of segments on a medium.
 *
 * It keeps a table of its segments, whose live bytes the pool accounts for. osd_read, osd_usage,
 * osd_label, osd_medium and osd_traffic may be called from any thread; everything else from one
 * thread at a time. Once a write or flush has failed, nothing more is written (invariant 2). */
#pragma once

#include "backend/iosched.h"
#include "backend/read_ahead.h"
#include "backend/segment.h"
#include "util/env.h"

struct osd;

/* Where a piece starts. */
struct osd_address {
	uint32_t segment;
	uint32_t offset;
};

/* The table starts empty, and the log without a tail. Without a medium, only the table works: that
 * is how the accounts of an absent OSD are kept. */
struct osd *osd_new(const struct env *env);
void osd_free(struct osd *osd);
/* Takes the medium. No other thread may be using the OSD, here or in osd_detach. */
void osd_attach(struct osd *osd, struct medium *medium, const struct label *label);
/* Writes nothing more, and gives the medium back. */
struct medium *osd_release(struct osd *osd);
/* Likewise, but closes the medium, if there is one. */
void osd_detach(struct osd *osd);

struct label osd_label(struct osd *osd);
/* NULL while there is none. */
const struct medium *osd_medium(const struct osd *osd);
struct traffic osd_traffic(const struct osd *osd);
/* Whether its requests are ordered by their lifetimes. */
void osd_set_ordered(struct osd *osd, bool ordered);
/* For the writes, flushes and listings that follow. */
void osd_set_lifetime(struct osd *osd, enum lifetime lifetime);

/* Rewrites both labels, durably, with these bytes after them. */
int osd_write_state(struct osd *osd, const void *state, size_t length);
/* Rewrites them with the state that they have. */
int osd_touch_label(struct osd *osd);
/* Whether someone else has rewritten them since. */
bool osd_label_is_newer(struct osd *osd);
/* The best time of its latest small durable writes; 0 until there are enough of them. */
int64_t osd_latency_ns(struct osd *osd);
/* Takes a sample of that by osd_touch_label. With `alone`, earlier samples are dropped.
 */
void osd_probe_latency(struct osd *osd, bool alone);
/* Times one large read. 0 if it cannot. */
uint64_t osd_probe_bytes_per_s(struct osd *osd);
/* 0 is all that the medium has. Takes effect in the label at the next osd_write_state. EBUSY if a
 * segment in use would not fit; EFBIG if the medium is smaller. */
int osd_resize(struct osd *osd, uint64_t size_bytes);
/* Makes the medium no OSD, and gives an elastic one's space back. */
int osd_destroy(struct osd *osd);

/* The table */

struct segment_use {
	uint64_t generation; /* 0: free */
	uint32_t live_bytes;
	uint32_t written_bytes;
};

/* How many an OSD of this size has room for. */
uint32_t osd_segments_in(uint64_t size_bytes, uint32_t segment_bytes);
uint32_t osd_segment_count(const struct osd *osd);
struct segment_use osd_segment(const struct osd *osd, uint32_t number);
/* False if there can be no such segment. */
bool osd_restore_segment(struct osd *osd, uint32_t number, struct segment_use use);
/* Forgets the table and the tail, before they are restored or found again. */
void osd_forget(struct osd *osd);
void osd_add_live(struct osd *osd, uint32_t segment, int64_t bytes);
/* The segments whose entries have changed since osd_clear_changes. */
const uint32_t *osd_changes(const struct osd *osd, size_t *count);
void osd_clear_changes(struct osd *osd);

struct osd_usage {
	uint32_t segment_bytes;
	uint32_t segments; /* that it can have now, given what its host has left */
	uint32_t used_segments;
	uint32_t assured_segments; /* that new data can take, whatever else fills the host */
	uint64_t size_bytes;       /* its cap, or else its part of the host */
	uint64_t live_bytes;
	uint64_t written_bytes;
};

/* How many OSDs draw on the same host's space; at first 1. */
void osd_set_sharers(struct osd *osd, uint32_t sharers);
/* With `fresh`, asks an elastic medium's host again. */
struct osd_usage osd_usage(struct osd *osd, bool fresh);

/* Appending */

/* How many free segments an append must leave, so that a full OSD can still delete and clean
 * (invariant 12). */
enum osd_reserve {
	RESERVE_CLEANING = 0,
	RESERVE_NAMES = 1,
	RESERVE_DATA = 3,
};

/* The segment being written, or the one that will be; SEGMENT_NONE if none is chosen. */
struct segment_id osd_tail(const struct osd *osd);
/* Gives a log without a tail one, if a segment is free. */
void osd_choose_tail(struct osd *osd);
/* About how many bytes can be appended. */
uint64_t osd_room(struct osd *osd, enum osd_reserve reserve);

/* Appends a record whose payload is in `pieces`, and gives the address of its first piece. Of a
 * data record it may take only the first whole pieces, and then lowers `record->length`. False if
 * there is no room. A failure of the medium shows at osd_wait. */
bool osd_append(struct osd *osd, struct record *record, const uint8_t *const *pieces,
                enum osd_reserve reserve, struct osd_address *at);
/* Starts to make all appends durable. */
void osd_flush(struct osd *osd);
/* Ends the segment being written, if any, with its summary, and flushes. */
void osd_seal(struct osd *osd);
/* Waits for what was started. Returns the OSD's first failure. */
int osd_wait(struct osd *osd);

/* Frees segments, durably. Nothing may still refer to them. */
int osd_erase(struct osd *osd, const uint32_t *segments, size_t count);

/* Reading */

struct osd_extent {
	struct osd_address at;
	uint32_t length; /* of the payload */
	uint64_t file;
	uint64_t version;
};

/* All zeros is a program's read. */
struct osd_reading {
	enum medium_caching caching;
	enum lifetime lifetime;
	struct read_ahead *read_ahead; /* if not NULL, it is tried through these first */
};

/* Copies each piece that passes its checksum and is not yet `done` to `bytes`, PIECE_BYTES apart,
 * and sets its `done`. EBADMSG if any piece failed its checksum; other errors are the medium's. */
int osd_read(struct osd *osd, const struct osd_extent *extent, struct osd_reading reading,
             uint8_t *bytes, bool *done);

typedef void osd_visitor(void *context, uint32_t segment, const struct segment_entry *entry);

/* Visits the records of a segment in the table, past the host's cache. Returns 1 if its marks and
 * summary are intact, and 0 if its records had to be searched for. */
int osd_list(struct osd *osd, uint32_t segment, osd_visitor *visit, void *context);

/* Recovery. These enter the segments that they find in the table, and remember those that
 * are not sealed for osd_seal_found. */

/* Visits every record on the OSD, and leaves the log without a tail. `lead`, unless its generation
 * is 0, has been the tail since a segment was last erased. It leads to the newest segment, should
 * that have lost its head mark. */
int osd_find_all(struct osd *osd, struct segment_id lead, osd_visitor *visit, void *context);
/* Likewise, but goes on past segments that cannot be read, and returns their error at the end. */
int osd_find_readable(struct osd *osd, struct segment_id lead, osd_visitor *visit, void *context);
/* Visits the log from the start of `tail` on. With `closed`, nothing was written to a segment
 * without a head. ESTALE: the log does not go on from there, and only osd_find_all will do. */
int osd_find_since(struct osd *osd, struct segment_id tail, bool closed, osd_visitor *visit,
                   void *context);

/* EIO if a search would surely fail: at `tail`, or at the segment where the last one did. */
int osd_check_marks(struct osd *osd, struct segment_id tail);

typedef bool osd_filter(void *context, const struct segment_entry *entry);
/* Seals the unsealed segments that were found, listing only the records that `keep` accepts. */
int osd_seal_found(struct osd *osd, osd_filter *keep, void *context);
