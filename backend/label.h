/* The label says which OSD of which pool a medium is (invariant 9). It is followed by the OSD's
 * *state*: bytes that belong to the pool, such as its configuration.
 *
 * There are two copies, the front and the back. They are the only thing that is overwritten in
 * place, so each is written and flushed before the other is touched: a power cut can tear one at
 * most. */
#pragma once

#include "backend/media/medium.h"
#include "util/bytes.h"

#define FORMAT_VERSION UINT32_C(1)
/* The first bytes of a label area. */
#define LABEL_MAGIC "OSDFS\r\n\x1a"
#define LABEL_MAX_STATE_BYTES (MEDIUM_LABEL_BYTES - 2 * MEDIUM_ALIGNMENT)
#define MIN_SEGMENT_BYTES (UINT32_C(64) << 10)
#define MAX_SEGMENT_BYTES (UINT32_C(64) << 20)

struct uuid {
	uint8_t bytes[16];
};

struct uuid_text {
	char text[37];
};

struct label {
	uint32_t format;
	uint64_t compatible;           /* features that a reader may ignore */
	uint64_t read_only_compatible; /* ... may ignore if it does not write */
	uint64_t incompatible;         /* ... must know */
	struct uuid pool;
	struct uuid osd;
	uint16_t number;
	uint32_t segment_bytes;
	uint64_t size_bytes; /* of a flat medium; the cap of an elastic one, or 0 for none */
	int64_t created_ns;
	uint64_t sequence; /* of two copies, the higher is the newer */

	/* What label_read found; these are not stored. */
	bool back_first; /* the back copy may be torn, so it is rewritten first */
	bool front_lost; /* only the back copy is good */
	bool state_lost; /* neither copy's state is good */
};

bool uuid_equal(const struct uuid *a, const struct uuid *b);
struct uuid_text uuid_format(const struct uuid *uuid);

/* Reads the newer good copy. `state` may be NULL, and is left empty if neither copy's is good.
 * ENODATA: there is no label. EPROTONOSUPPORT: it is of a newer format, which `error` names. */
int label_read(struct medium *medium, struct label *label, struct writer *state,
               struct error *error);

/* Raises the sequence, then writes and flushes one copy after the other. */
int label_write(struct medium *medium, struct label *label, const void *state, size_t length);

/* Destroys both copies, durably. */
int label_erase(struct medium *medium);
