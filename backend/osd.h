/* One OSD: an append-only log of records on one medium.
 *
 * The backend knows nothing of files, replicas or other OSDs. The pool decides what goes where, and
 * this folder gets it onto one device and back. docs/format.md gives the bytes.
 *
 *   an OSD      | label | segment 0 | segment 1 | ... | label |      label.h
 *   a segment   | head mark | records ... | summary | foot mark |    segment.h, record.h
 *
 * Writing. Records are appended to one segment, the *tail*. osd_append copies each into a buffer,
 * and full buffers go to the OSD's write queue (write_queue.h), whose thread writes them. osd_flush
 * queues a flush, and osd_wait says whether everything is durable. A full segment is *sealed*: it
 * gets a summary of its records, and a foot mark that names the next tail. No record is ever
 * updated in place. The pool's cleaner copies the live records out of a segment, and osd_erase
 * frees it.
 *
 * When a write or a flush fails. The write queue keeps the first error and drops every later
 * request, so nothing more is written to this medium, and every osd_wait returns that error
 * (invariant 2). A flush is never retried: after a failure, Linux may drop the dirty pages or mark
 * them clean, so a second flush could succeed though the data never reached the disk. Reads still
 * work. The rest is up to the pool, which takes the OSD out of service and writes the same changes
 * to the others: see pool/pool.h and pool/epoch/. The OSD writes again only after osd_attach with a
 * newly opened medium.
 *
 * Reading. Each 4 KiB *piece* of a payload has its own checksum, so osd_read returns the good
 * pieces of a damaged record, and the pool takes the rest from another copy. Reads and queued
 * writes take turns through the I/O scheduler (iosched.h). read_ahead.h and hedged_read.h are
 * optional ways to read.
 *
 * Recovery. The osd_find calls list the records on the OSD, from the summaries where there are any,
 * and by searching the bytes where there are none. The pool decides which records count, and
 * osd_seal_found then seals what the crash left open.
 *
 * Accounts. The *segment table*, in memory, says which segments are in use and how many of their
 * bytes are live. The pool updates the live bytes, and saves the table in the catalog.
 *
 * Threads. Any thread may call osd_read, osd_usage, osd_label, osd_medium and osd_traffic. All
 * other calls come from one thread at a time: the writer.
 *
 * The media themselves are in backend/media/, and preflight.h checks one before it becomes an
 * OSD. */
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

/* The segment table starts empty, and the log has no tail. Until a medium is attached only the
 * table works, which is how the pool keeps the accounts of an absent OSD. */
struct osd *osd_new(const struct env *env);
void osd_free(struct osd *osd);
/* Takes ownership of the medium. No other thread may be using the OSD, here or in osd_detach. */
void osd_attach(struct osd *osd, struct medium *medium, const struct label *label);
/* Drops the queued writes, and gives the medium back to the caller. */
struct medium *osd_release(struct osd *osd);
/* Likewise, but closes the medium, if there is one. */
void osd_detach(struct osd *osd);

struct label osd_label(struct osd *osd);
/* NULL while no medium is attached. */
const struct medium *osd_medium(const struct osd *osd);
struct traffic osd_traffic(const struct osd *osd);
/* Turns the I/O scheduler's ordering by deadline on or off. */
void osd_set_ordered(struct osd *osd, bool ordered);
/* Sets the priority of the writes, flushes and listings that follow. */
void osd_set_lifetime(struct osd *osd, enum lifetime lifetime);

/* Durably rewrites both copies of the label, each followed by `state`, whose bytes belong to the
 * pool. A failure stops all later writes, like that of a flush. */
int osd_write_state(struct osd *osd, const void *state, size_t length);
/* Rewrites the labels with the state that they already have. */
int osd_touch_label(struct osd *osd);
/* Whether another writer has rewritten the labels since we last did (invariant 10). */
bool osd_label_is_newer(struct osd *osd);
/* The best time of its latest small durable writes; 0 until there are enough samples. */
int64_t osd_latency_ns(struct osd *osd);
/* Takes one such sample by rewriting the labels. With `alone`, earlier samples are dropped. */
void osd_probe_latency(struct osd *osd, bool alone);
/* Measures bandwidth by one large read. Returns 0 if that fails. */
uint64_t osd_probe_bytes_per_s(struct osd *osd);
/* A size of 0 means all that the medium has. The new size reaches the label at the next
 * osd_write_state. EBUSY if a segment in use would not fit; EFBIG if the medium is smaller. */
int osd_resize(struct osd *osd, uint64_t size_bytes);
/* Erases the labels, so that the medium is no longer an OSD. An elastic one gives its space
 * back. */
int osd_destroy(struct osd *osd);

/* The segment table */

struct segment_use {
	uint64_t generation; /* as in struct segment_id; 0 if the segment is free */
	uint32_t live_bytes; /* of the records that the pool still needs */
	uint32_t written_bytes;
};

/* How many segments an OSD of this size has room for. */
uint32_t osd_segments_in(uint64_t size_bytes, uint32_t segment_bytes);
/* The length of the table. Every segment from this number on is free. */
uint32_t osd_segment_count(const struct osd *osd);
struct segment_use osd_segment(const struct osd *osd, uint32_t number);
/* Loads one entry that was saved in the catalog. False if the OSD can have no such segment. */
bool osd_restore_segment(struct osd *osd, uint32_t number, struct segment_use use);
/* Empties the table and drops the tail, before they are restored or found again. */
void osd_forget(struct osd *osd);
/* `bytes` is negative when records die. The count is not checked here, since it may have come from
 * a damaged catalog; the cleaner and fsck notice one that is wrong. */
void osd_add_live(struct osd *osd, uint32_t segment, int64_t bytes);
/* The segments whose entries have changed since osd_clear_changes. */
const uint32_t *osd_changes(const struct osd *osd, size_t *count);
void osd_clear_changes(struct osd *osd);

struct osd_usage {
	uint32_t segment_bytes;
	uint32_t segments; /* how many it can have now, given its host's free space */
	uint32_t used_segments;
	uint32_t assured_segments; /* how many new data can take even if the host fills up */
	uint64_t size_bytes;       /* its cap, or else its share of the host */
	uint64_t live_bytes;
	uint64_t written_bytes;
};

/* Sets how many OSDs, this one included, draw on the same host's free space. At first it is 1. */
void osd_set_sharers(struct osd *osd, uint32_t sharers);
/* With `fresh`, an elastic medium's host is asked for its free space again. */
struct osd_usage osd_usage(struct osd *osd, bool fresh);

/* Appending */

/* How many free segments an append must leave. Deleting and cleaning both write before they free
 * anything, so a log that data had filled to the end could never be emptied (invariant 12). */
enum osd_reserve {
	RESERVE_CLEANING = 0, /* the cleaner, and commit records */
	RESERVE_NAMES = 1,    /* metadata, deletions included */
	RESERVE_DATA = 3,
};

/* The segment being written, or the one that will be. Its number is SEGMENT_NONE if none is
 * chosen. */
struct segment_id osd_tail(const struct osd *osd);
/* Chooses a tail if the log has none, and a segment is free. */
void osd_choose_tail(struct osd *osd);
/* About how many bytes can be appended. */
uint64_t osd_room(struct osd *osd, enum osd_reserve reserve);

/* Appends a record whose payload is in `pieces`, and gives the address of its first piece. If only
 * the first pieces of a data record fit in the tail, it takes those and lowers `record->length`;
 * the caller appends the rest. False if there is no room. A failure of the medium shows at
 * osd_wait. */
bool osd_append(struct osd *osd, struct record *record, const uint8_t *const *pieces,
                enum osd_reserve reserve, struct osd_address *at);
/* Starts to make all appends durable, and returns without waiting. */
void osd_flush(struct osd *osd);
/* Ends the segment being written, if any, with its summary and foot mark, and queues a flush. */
void osd_seal(struct osd *osd);
/* Waits for all queued writes and flushes. Returns the first error since osd_attach, or ENODEV if
 * there is no medium. */
int osd_wait(struct osd *osd);

/* Frees segments, durably. None may be the tail, or have live bytes (invariant 11). */
int osd_erase(struct osd *osd, const uint32_t *segments, size_t count);

/* Reading */

/* A run of pieces within one record. The checksums cover `file` and `version`, so a wrong address
 * gives an error, and never another file's bytes. */
struct osd_extent {
	struct osd_address at;
	uint32_t length; /* of the payload */
	uint64_t file;
	uint64_t version;
};

/* How to read. All zeros suits a read that a program is waiting for. */
struct osd_reading {
	enum medium_caching caching;
	enum lifetime lifetime;
	struct read_ahead *read_ahead; /* optional; tried before a read of its own */
};

/* Copies each piece that passes its checksum and is not yet `done` to `bytes`, PIECE_BYTES apart,
 * and sets its `done`. So calls on several damaged copies can add up to a whole one. EBADMSG if any
 * piece failed its checksum; other errors are the medium's. */
int osd_read(struct osd *osd, const struct osd_extent *extent, struct osd_reading reading,
             uint8_t *bytes, bool *done);

typedef void osd_visitor(void *context, uint32_t segment, const struct segment_entry *entry);

/* Visits the records of a segment in the table, bypassing the host's cache. Returns 1 if its marks
 * and summary are intact, 0 if the segment is damaged or not sealed, or a negative errno. */
int osd_list(struct osd *osd, uint32_t segment, osd_visitor *visit, void *context);

/* Recovery. The osd_find calls follow osd_forget. They enter the segments that they find in the
 * table, and remember the unsealed ones for osd_seal_found, which must precede any append. */

/* For a rebuild: visits every record on the OSD, and leaves the log without a tail.
 *
 * `lead`, unless its generation is 0, is a segment that has been the tail since the last erasure.
 * If the newest segment is unsealed and its head mark is damaged, nothing in it gives its
 * generation, without which its records cannot be verified. The foot marks from `lead` on then lead
 * to it. */
int osd_find_all(struct osd *osd, struct segment_id lead, osd_visitor *visit, void *context);
/* Likewise, but goes on past segments that cannot be read, and returns their error at the end. */
int osd_find_readable(struct osd *osd, struct segment_id lead, osd_visitor *visit, void *context);
/* For catching a catalog up: visits the log from the start of `tail` on, following the foot marks.
 * `closed` says that the last writer unmounted cleanly, so a segment without a head mark is empty.
 * ESTALE if the log cannot be followed from there, and only osd_find_all will do. */
int osd_find_since(struct osd *osd, struct segment_id tail, bool closed, osd_visitor *visit,
                   void *context);

/* A cheap test before a returning OSD is scanned. EIO if the scan would surely fail, because
 * neither mark can be read in `tail`, or in the segment that stopped the last scan. */
int osd_check_marks(struct osd *osd, struct segment_id tail);

typedef bool osd_filter(void *context, const struct segment_entry *entry);
/* Seals the unsealed segments that were found. Their summaries list only the records that `keep`
 * accepts. */
int osd_seal_found(struct osd *osd, osd_filter *keep, void *context);
